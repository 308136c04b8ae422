"""Procedure `certificate`: an outside laboratory's figures for a distance meter, judged like our own."""

import math

import numpy as np

from calibration.adjustment.uncertainty import Budget, Source
from fieldwork.readers.errors import InputError

from .declaration import Inputs, Procedure
from .distance import settings as declared
from .distance.settings import CONSTANT, SCALE
from .distance.tolerance import report_correction, working_range_m
from .result import Result
from .settings import Setting

_STEMS = {CONSTANT: "constant", SCALE: "scale"}
_ASSUMED_RANGE_M = (1.0, 1000.0)
_SETTINGS = (
    *(
        setting
        for parameter, stem in _STEMS.items()
        for setting in (
            Setting(
                f"{stem}_{parameter.unit}",
                f"{parameter.label} ({parameter.unit})",
                help="As a correction, to be added to a reading. If the certificate gives an error, change its sign.",
                limits=(-1000, 1000),
            ),
            Setting(
                f"{stem}_u95_{parameter.unit}", f"Its expanded uncertainty ({parameter.unit})", limits=(1e-6, 1000)
            ),
            Setting(f"{stem}_k", "Its coverage factor", default=2.0, limits=(1, 15)),
        )
    ),
    *(setting for setting in declared.BEFOREHAND_SETTINGS if setting.key.startswith("onboard")),
    *declared.TOLERANCE_SETTINGS,
)


def _compute(inputs: Inputs) -> Result:
    settings, result = inputs.settings, Result(convention=declared.CONVENTION)
    parameters = [p for p, stem in _STEMS.items() if settings[f"{stem}_{p.unit}"] is not None]
    if not parameters:
        raise InputError("Give the additive constant, the scale or both.", setting="constant_mm")
    values, deviations = [], []
    for parameter in parameters:
        stem, unit = _STEMS[parameter], parameter.unit
        if settings[f"{stem}_u95_{unit}"] is None:
            raise InputError(f"The {parameter.label.lower()} needs its uncertainty.", setting=f"{stem}_u95_{unit}")
        values.append(settings[f"{stem}_{unit}"] / parameter.factor)
        deviations.append(settings[f"{stem}_u95_{unit}"] / settings[f"{stem}_k"] / parameter.factor)
    budget = Budget(
        tuple(
            Source(f"Certified {p.label.lower()}", row[:, None], _dof_of(settings[f"{_STEMS[p]}_k"]))
            for p, row in zip(parameters, np.diag(deviations), strict=True)
        )
    )
    result.add_parameters(parameters, values, budget)
    for parameter in parameters:
        stem, entry = _STEMS[parameter], result.parameters[parameter.name]
        expanded = settings[f"{stem}_u95_{parameter.unit}"]
        entry.update(coverage_factor=settings[f"{stem}_k"], expanded_uncertainty=expanded)
        entry["significant"] = abs(entry["value"]) > expanded
        result.add_back(parameter.name, applied=0.0, onboard=settings[f"onboard_{stem}_{parameter.unit}"])
    report_correction(parameters, budget, settings, working_range_m(settings, _ASSUMED_RANGE_M), result)
    result.headline = "Not measured here"
    result.summary = "Figures from an outside laboratory, as typed in."
    result.calibrates = len(parameters) == len(_STEMS)
    return result


def _dof_of(coverage_factor: float) -> float:
    """The degrees of freedom at which Student's t gives this factor for 95 %."""
    from scipy.special import stdtridf

    return float(stdtridf(0.975, coverage_factor)) if coverage_factor > 1.961 else math.inf


PROCEDURE = Procedure(
    name="certificate",
    title="Outside certificate of a distance meter",
    summary="The constant and scale on another laboratory's certificate, taken to be uncorrelated.",
    columns=(),
    settings=_SETTINGS,
    parameters=tuple(_STEMS),
    compute=_compute,
    check=_compute,
)
