"""Procedure `staff-range`: an invar staff's survey gives a range the heights of its pins."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.adjustment.covariance import Array, Covariance
from calibration.adjustment.uncertainty import Budget
from fieldwork.readers.errors import InputError
from fieldwork.readers.field import FieldValues, MarkValues

from .declaration import Inputs, Procedure
from .distance.settings import BEFOREHAND_SETTINGS, REFERENCE_SCALE
from .fitting import Problem, fit_problem, report_fit, residual_series
from .fitting.known import Known, report_marks
from .fitting.problem import unknown
from .result import Result, series, stated
from .settings import Setting
from .shared_settings import TEST_SETTINGS
from .staves import readings as pins
from .staves.readings import Readings

_INVAR_PER_K, _ASSUMED_SCALE_SD_PPM, _UNBOOKED_TEMPERATURE_SD_C = 0.8e-6, 10.0, 10.0
_FIRST_HEIGHT_M = 100.0
_GROSS_M = 0.02
_SETTINGS = (
    *pins.TEMPERATURE_SETTINGS,
    pins.expansion_setting("From the staff's certificate. The default is usual for invar.", _INVAR_PER_K),
    next(setting for setting in BEFOREHAND_SETTINGS if setting.key == "applied_scale_ppm"),
    replace(
        REFERENCE_SCALE,
        help=f"Standard uncertainty, from its certificate. {_ASSUMED_SCALE_SD_PPM:g} ppm is assumed if none is given.",
    ),
    pins.PLACING,
    Setting(
        "observations",
        "What is adjusted",
        "choice",
        "readings",
        "Neighbouring intervals share a reading. Taking them as independent, as Landgate does, ignores that.",
        {"readings": "The readings", "intervals": "The intervals, taken as independent"},
        section=pins.PLACING.section,
    ),
    *TEST_SETTINGS,
)


@dataclass(frozen=True)
class _Survey:
    """`shared_m` has the errors that the observations share; `order` runs from the highest pin down."""

    problem: Problem
    order: list[str]
    shared_m: dict[str, Array]


def _reduce(readings: Readings, inputs: Inputs, warnings: list[str]) -> tuple[Array, dict[str, Array]]:
    settings, temperatures_c = inputs.settings, pins.temperatures_c(readings, inputs.settings, warnings)
    temperature_sd_c, scale_sd_ppm = settings["staff_temperature_sd_c"], settings[REFERENCE_SCALE.key]
    if temperatures_c is None:
        temperatures_c = np.full(len(readings.rows), settings["reference_temperature_c"])
        temperature_sd_c = _UNBOOKED_TEMPERATURE_SD_C
        warnings.append(
            f"No temperature was given: the reference one was assumed, give or take {temperature_sd_c:g} °C."
        )
    if scale_sd_ppm is None:
        scale_sd_ppm = _ASSUMED_SCALE_SD_PPM
        warnings.append(f"The uncertainty of the staff's scale was not given: {scale_sd_ppm:g} ppm was assumed.")
    warmed = 1 + settings["expansion_per_k"] * (temperatures_c - settings["reference_temperature_c"])
    reduced_m = readings.values_m * (1 + settings["applied_scale_ppm"] * 1e-6) * warmed
    return reduced_m, {
        "Scale of the invar staff": reduced_m * scale_sd_ppm * 1e-6,
        "Temperature": reduced_m * settings["expansion_per_k"] * temperature_sd_c,
    }


def _set_up(inputs: Inputs, warnings: list[str]) -> _Survey:
    settings, readings = inputs.settings, pins.collect_readings(inputs)
    readings.refuse_islands()
    if len(readings.rows) < len(readings.marks) + len(readings.setups):
        raise InputError(
            "No interval is measured twice, so nothing checks the survey. Read some pins from two set-ups."
        )
    deviations_m = np.hypot(readings.printed_deviations_m(), settings["placing_sd_mm"] / 1e3)
    if not deviations_m.all():
        raise InputError("The readings have no deviations, so this must be above zero.", setting="placing_sd_mm")
    reduced_m, shared_m = _reduce(readings, inputs, warnings)
    model, described = readings.model(reduced_m, deviations_m**2), readings.describe("pin")
    rough_m = np.linalg.lstsq(model.design, reduced_m, rcond=None)[0]
    if (misfits_m := np.abs(model.design @ rough_m - reduced_m)).max() > _GROSS_M:
        problem = "This pin's readings from different set-ups are centimetres apart. Check its number in each."
        raise InputError.at(readings.rows[int(misfits_m.argmax())], "Pin", problem)
    order = [readings.marks[index] for index in np.argsort(-rough_m[: len(readings.marks)], kind="stable")]
    if settings["observations"] == "intervals":
        steps = readings.intervals()
        marks = slice(len(readings.marks))
        variances_m2 = steps**2 @ deviations_m**2
        model = replace(
            model,
            design=steps @ model.design[:, marks],
            observed=steps @ reduced_m,
            covariance=Covariance(variances_m2),
            names=model.names[marks],
        )
        described = [
            {"label": f"{described[row.argmin()]['label']} to {described[row.argmax()]['label']}"} for row in steps
        ]
        shared_m = {name: steps @ effect_m for name, effect_m in shared_m.items()}
    before = {mark.name: mark.height_m for mark in inputs.field.marks} if inputs.field else {}
    top_m = before.get(order[0])
    datum = Known(order[:1], np.array([_FIRST_HEIGHT_M if top_m is None else top_m]), np.zeros((1, 1)))
    advice = "Look at any suspect pin first. A level's printed deviations are often too small."
    return _Survey(
        Problem(datum.added_to(model, "height")[0], described, (), "mm", 1e3, advice=advice), order, shared_m
    )


def _compute(inputs: Inputs) -> Result:
    result = Result()
    survey = _set_up(inputs, result.warnings)
    fit, names = fit_problem(survey.problem, inputs.settings), [unknown(mark) for mark in survey.order]
    budget = fit.budget(names, survey.shared_m)
    report_fit(fit, budget, result)
    report_marks(survey.order, "height", fit, budget, result)
    heights_m = fit.solution.values(names)
    _report_intervals(survey.order, heights_m, budget, inputs, result)
    traces = residual_series(result, np.arange(1, len(result.residuals) + 1))
    result.add_plot("Residuals", "Observation", "Residual (mm)", *traces, note="Bars show the standard deviations.")
    result.field_values = FieldValues(
        tuple(
            MarkValues(mark, height_m=float(height_m), height_sd_m=float(np.sqrt(variance_m2)))
            for mark, height_m, variance_m2 in zip(survey.order, heights_m, np.diag(budget.covariance), strict=True)
        ),
        budget.covariance.tolist(),
        scale_sd_ppm=0.0,  # it is in the covariance
        dof=min(mark["height"]["dof"] for mark in result.marks.values()),
    ).to_json()
    result.summary = f"New heights for {len(names)} pins over {np.ptp(heights_m):.5f} m."
    return result


def _report_intervals(order: list[str], heights_m: Array, budget: Budget, inputs: Inputs, result: Result) -> None:
    drops = -np.diff(np.eye(len(order)), axis=0)
    expanded_mm = [
        stated(*figures)["expanded_uncertainty"] * 1e3 for figures in zip(*budget.combine(drops), strict=True)
    ]
    result.add_table(
        "Intervals",
        [("From", None), ("To", None), ("Drop (m)", 5), ("U95 (mm)", 3)],
        zip(order, order[1:], drops @ heights_m, expanded_mm, strict=False),
        finding=True,
    )
    (span_sd_m,), _ = budget.combine(drops.sum(axis=0))
    result.add_quantity("span", "From the first pin to the last", np.ptp(heights_m), "m", std=span_sd_m)
    before = {m.name: m.height_m for m in (inputs.field.marks if inputs.field else ()) if m.height_m is not None}
    if common := [index for index, mark in enumerate(order) if mark in before]:
        changes_mm = (heights_m[common] - [before[order[index]] for index in common]) * 1e3
        labels = [f"pin {order[index]}" for index in common]
        points = series("points", "Pin", heights_m[0] - heights_m[common], changes_mm - changes_mm[0], labels=labels)
        result.add_plot("Change from the field's values", "Below the first pin (m)", "Change of height (mm)", points)


PROCEDURE = Procedure(
    name="staff-range",
    title="Survey of a staff range",
    summary="The heights of a range's pins with their full covariance, from a certified invar staff.",
    columns=pins.PIN_COLUMNS,
    settings=_SETTINGS,
    parameters=(),
    compute=_compute,
    check=lambda inputs: _set_up(inputs, []),
    uses_field=True,
    surveys_field=True,
    instrument_kinds=("staff",),
    family="level",
    arrange=pins.arrange_pins,
    guide=(
        "Use an invar staff with a certificate, and a digital level that has just passed a two-peg test.",
        "From a set-up equally far from all pins, read every pin that the staff reaches: the mean of ten readings.",
        "Lower the level and read the remaining pins, with as many as possible of the first set-up's again. "
        "Only pins that are read twice are checked.",
        "Book the temperature at the start and the end of each set-up.",
        "A range moves with the seasons, so survey it in each. On the site, the instrument to choose is the staff.",
    ),
)
