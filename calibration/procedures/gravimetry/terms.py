"""The meters' own errors as columns of the design: scale, and the periodic errors of a measuring screw."""

import re
from dataclasses import dataclass, replace

import numpy as np

from calibration.adjustment.covariance import Array
from fieldwork.readers.errors import InputError, quote

from ..declaration import Parameter
from ..settings import Settings
from .meters import named_meter
from .settings import SCALE
from .survey import Survey

_MOST_PERIODS = 8


@dataclass(frozen=True)
class Roles:
    """`subject` is the meter being calibrated; None when there are several and nobody said."""

    subject: str | None
    reference: str | None


@dataclass(frozen=True)
class Term:
    """`effect` is what one unit of the parameter adds to each reading; `ideal` is that with no noise or drift."""

    parameter: Parameter
    meter: str
    effect: Array
    ideal: Array


def assign_roles(survey: Survey, settings: Settings) -> Roles:
    meters = survey.readings.meter_names
    if len(meters) == 1:
        if settings["reference_meter"]:
            problem = "The readings are of one meter only. Add the reference's, with a column “Meter”, or name none."
            raise InputError(problem, setting="reference_meter")
        return Roles(meters[0], None)
    subject, reference = (
        named_meter(settings[key], meters, key) if settings[key] else None for key in ("meter", "reference_meter")
    )
    if reference is not None and subject == reference:
        problem = f"Meter {reference} cannot be calibrated against itself. Name another as the reference."
        raise InputError(problem, setting="reference_meter")
    if subject is None and reference is not None and len(meters) == 2:
        (subject,) = set(meters) - {reference}
    return Roles(subject, reference)


def centred(values: Array, survey: Survey, meter: str) -> Array:
    """One meter's values about their mean, which its offsets absorb; zero for the other meters."""
    own = survey.meters == meter
    return own * (values - values[own].mean())


def scale_terms(survey: Survey, roles: Roles, gravity_mgal: Array) -> list[Term]:
    """`gravity_mgal` is the approximate gravity at each observation's station."""
    terms = []
    for meter in survey.readings.meter_names:
        other = replace(
            SCALE, name=f"scale.{meter}", label=f"Scale of {survey.readings.title(meter)}", is_correction=False
        )
        if meter != roles.reference:
            effects = (centred(values, survey, meter) for values in (survey.values_mgal, gravity_mgal))
            terms.append(Term(SCALE if meter == roles.subject else other, meter, *effects))
    return sorted(terms, key=lambda term: term.meter != roles.subject)


def periodic_terms(survey: Survey, roles: Roles, text: str | None) -> list[Term]:
    periods = _periods(text or "")
    if not periods:
        return []
    if roles.subject is None:
        raise InputError("Periodic terms belong to one meter. Say which is being calibrated.", setting="meter")
    readings, own = survey.readings, survey.meters == roles.subject
    counters, of_subject = readings.numbers("counter"), readings.meters == roles.subject
    if np.isnan(counters[of_subject]).any():
        # The screw stands where gravity with its tide puts it.
        positions, unit = readings.values_mgal - np.nan_to_num(survey.tide.held_mgal - survey.tide.added_mgal), "mGal"
    else:
        positions, unit = np.nan_to_num(counters), "counter units"
    stations = np.unique(survey.marks, return_inverse=True)[1]
    terms = []
    for period in periods:
        key = f"{period:g}".replace(".", "_")
        for name, title, wave in (("sin", "sine", np.sin), ("cos", "cosine", np.cos)):
            effect = own * survey.observations.mean(wave(2 * np.pi * positions / period))
            by_station = np.bincount(stations, effect) / np.maximum(np.bincount(stations, own), 1)
            label = f"Period of {period:g} {unit}, {title}"
            parameter = Parameter(f"periodic_{name}_{key}", label, "mGal", 1.0, f"periodic_{key}")
            terms.append(Term(parameter, roles.subject, effect, own * by_station[stations]))
    return terms


def _periods(text: str) -> list[float]:
    # A comma between digits may be a decimal mark, so it separates nothing.
    parts = [part for part in re.split(r",?\s+|;", text) if part]
    for part in parts:
        if not re.fullmatch(r"[0-9]{1,4}(\.[0-9]+)?", part) or float(part) < 0.01:
            problem = f"{quote(part)} is no period. Write numbers with a point, and semicolons between: 7.333; 36.667."
            raise InputError(problem, setting="periods")
    if len(parts) > _MOST_PERIODS:
        raise InputError(f"Give at most {_MOST_PERIODS} periods.", setting="periods")
    return list({f"{float(part):g}": float(part) for part in parts}.values())
