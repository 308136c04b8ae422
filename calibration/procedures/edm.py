"""Procedure `edm`: a distance meter's constant, scale and cyclic error, from a baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.adjustment.covariance import Array
from calibration.adjustment.uncertainty import Budget
from fieldwork.readers.errors import InputError
from fieldwork.readers.observations import LINE_COLUMNS

from . import baseline
from .declaration import Inputs, Procedure
from .distance import knowledge, reporting
from .distance import settings as declared
from .distance.atmosphere import correction_model
from .distance.design import Known, build_problem, unknown
from .distance.reference import reference_errors_m
from .distance.settings import CONSTANT, SCALE, TERMS
from .distance.survey import Survey, prepare_survey
from .distance.tolerance import report_correction, working_range_m
from .distance.weights import weighting
from .evaluation import Problem, fit_problem, report_fit
from .formatting import number
from .result import Result
from .settings import TEST_SETTINGS, Setting

_KINDS = {
    "absolute": "Absolute: the certified distances are held fixed",
    "relative": "Relative: the certified distances are weighted by their covariance",
    "joint": "Joint: the field's own survey is adjusted together with these readings",
    "self": "Self-calibration: nothing is known of the field",
}
_SETTINGS = (
    Setting(
        "calibration",
        "Kind of calibration",
        "choice",
        help="By default relative if the field has deviations, absolute if it has none, self with no field.",
        choices=_KINDS,
        section=declared.MODEL,
    ),
    Setting(
        "terms",
        "Terms",
        "choices",
        help="By default constant and scale; in a self-calibration, the constant alone.",
        choices=declared.TERM_LABELS | {"none": "None: test the instrument as it is"},
        section=declared.MODEL,
    ),
    declared.UNIT_LENGTH,
    *declared.TOLERANCE_SETTINGS,
    *declared.READING_SETTINGS,
    declared.amount(
        "field_scale_sd_ppm",
        "Common scale of the field (ppm)",
        None,
        1000,
        declared.UNCERTAINTY,
        "Its standard uncertainty. By default the field's own figure, else the most that its deviations allow.",
    ),
    *TEST_SETTINGS,
)


@dataclass(frozen=True)
class _Setup:
    kind: str
    survey: Survey
    known: Known
    problem: Problem
    shared_errors_m: dict[str, Array]
    range_m: tuple[float, float]
    warnings: list[str]


def _set_up(inputs: Inputs) -> _Setup:
    warnings: list[str] = []
    kind = knowledge.kind_of_calibration(inputs)
    terms = inputs.settings["terms"] or (["constant"] if kind == "self" else ["constant", "scale"])
    if "none" in terms and len(terms) > 1:
        raise InputError("Choose some terms or none, not both.", setting="terms")
    survey = prepare_survey(inputs, warnings)
    known = knowledge.known_marks(kind, survey, inputs.field)
    survey = knowledge.with_field_in_budget(survey, known)
    if kind in ("relative", "joint") and weighting(inputs.settings) == "equal":
        problem = f"A {kind} calibration weighs these readings against the field, so it needs their precision."
        raise InputError(f"{problem} Choose other weights, or an absolute calibration.", setting="weights")
    shared_m, reference = survey.shared_errors_m(), None
    if inputs.reference:
        reference = _reference_survey(inputs, survey, warnings)
        survey = replace(survey, order=_same_way_round(survey.order, reference.order))
        known = Known.origin(reference)
        own, theirs = len(survey.length_m), len(reference.length_m)
        shared_m = {name: np.pad(effect, (0, theirs)) for name, effect in shared_m.items()}
        for name, effect in reference_errors_m(reference, warnings).items():
            shared_m[f"{name} (reference survey)"] = np.pad(effect, (own, 0))
    parameters = [parameter for term in terms for parameter in TERMS.get(term, ())]
    range_m = working_range_m(inputs.settings, (survey.length_m.min(), survey.length_m.max()))
    return _Setup(kind, survey, known, build_problem(survey, parameters, known, reference), shared_m, range_m, warnings)


def _reference_survey(inputs: Inputs, survey: Survey, warnings: list[str]) -> Survey:
    assert inputs.reference
    settings = baseline.PROCEDURE.resolve(inputs.reference.settings)
    if weighting(settings) == "equal":
        raise InputError("A joint calibration needs the precision of the reference survey.", setting="calibration")
    # Both surveys must be reduced to one height, or the difference would pass for scale.
    settings["reference_height_m"] = survey.reduction.reference_height_m
    field = inputs.reference.field or inputs.field
    return prepare_survey(replace(inputs.reference, settings=settings, field=field), warnings, surveys_field=True)


def _same_way_round(order: list[str], reference_order: list[str]) -> list[str]:
    ranks = [reference_order.index(mark) for mark in order if mark in reference_order]
    return order[::-1] if len(ranks) > 1 and ranks[0] > ranks[-1] else order


def _compute(inputs: Inputs) -> Result:
    setup = _set_up(inputs)
    result = Result(warnings=setup.warnings)
    fit = fit_problem(setup.problem, inputs.settings)
    parameters = setup.problem.parameters
    on_field = inputs.field if setup.kind in ("absolute", "relative") else None
    scale_sd_ppm = knowledge.common_scale_sd_ppm(inputs, setup.known, result.warnings) if on_field else 0.0

    def budget_of(names: Sequence[str]) -> Budget:
        propagation = fit.propagation(names)
        sources = reporting.measurement_sources(fit, propagation, setup.shared_errors_m)
        if on_field:
            sources += knowledge.field_sources(fit, propagation, setup.known, scale_sd_ppm, on_field.dof)
        return Budget(tuple(sources))

    budget = budget_of(setup.problem.parameter_names)
    report_fit(fit, budget, result)
    reporting.report_survey(setup.survey, fit, result)
    reporting.report_marks(setup.survey.order, fit, budget_of([unknown(m) for m in setup.survey.order]), result)
    if parameters:
        report_correction(parameters, budget, inputs.settings, setup.range_m, result)
        result.plots.append(result.plots.pop(0))  # the correction first, then the evidence
    _warn_of_extrapolation(setup, result)
    _warn_of_weather_in_scale(setup.survey, result)
    result.summary = f"{_KINDS[setup.kind]}."
    result.calibrates = CONSTANT in parameters and SCALE in parameters
    return result


def _warn_of_extrapolation(setup: _Setup, result: Result) -> None:
    longest_m = setup.survey.length_m.max()
    if result.conformity and setup.range_m[1] > 1.1 * longest_m:
        result.warnings.append(
            f"The longest line is {longest_m:,.0f} m. Beyond it, up to {setup.range_m[1]:,.0f} m, the "
            "correction and the verdict are extrapolated."
        )


def _warn_of_weather_in_scale(survey: Survey, result: Result) -> None:
    """A weather correction left out, or made twice, fits as well as the truth: only its size betrays it."""
    scale = result.parameters.get(SCALE.name)
    if not scale or not scale["significant"] or not survey.lines.has_weather:
        return
    try:
        weather_ppm = float(
            np.average(correction_model(survey.settings)(survey.lines.weather), weights=survey.length_m)
        )
    except InputError:
        return
    raw = survey.settings["atmosphere"] == "raw"
    if abs(weather_ppm) > 2 and abs(scale["value"] - (-weather_ppm if raw else weather_ppm)) < abs(weather_ppm) / 3:
        doubt = "were the distances already corrected" if raw else "was the correction really applied"
        result.warnings.insert(
            0,
            f"The scale, {number(scale['value'], 1, signed=True)} ppm, is about the size of the weather "
            f"correction, {number(weather_ppm, 1, signed=True)} ppm. Check the setting: {doubt}?",
        )


PROCEDURE = Procedure(
    name="edm",
    title="Distance meter on a baseline",
    summary="The additive constant, scale and cyclic error of a distance meter with its prism.",
    columns=LINE_COLUMNS,
    settings=_SETTINGS,
    parameters=tuple(parameter for term in TERMS.values() for parameter in term),
    compute=_compute,
    check=_set_up,
    uses_field=True,
)
