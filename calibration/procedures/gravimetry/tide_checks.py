"""A wrong clock or longitude, as the meter's printed tide or the residuals betray it."""

import numpy as np

from ..fitting import Fit
from ..formatting import number
from ..result import Result, series
from .readings import Readings
from .survey import Survey
from .tide import Places

# Meters and Longman's formulas agree to 0.005 mGal; an hour's error makes 0.02 to 0.05 over a day.
_AGREEMENT_MGAL = 0.008
_MOST_POINTS = 400
# The fall in the residuals' sum of squares, in their remaining variances, that chance does not explain.
_CONVINCING_GAIN = 30


def check_printed_tide(survey: Survey, result: Result) -> None:
    readings, tide, traces = survey.readings, survey.tide, []
    differences_mgal = np.abs(tide.printed_mgal - tide.computed_mgal)
    for meter in readings.meter_names:
        chosen = np.flatnonzero((readings.meters == meter) & np.isfinite(differences_mgal))
        if not len(chosen):
            continue
        largest_mgal, shown = differences_mgal[chosen].max(), chosen[:: 1 + len(chosen) // _MOST_POINTS]
        hours, whose = survey.hours(readings.utc_s[shown]), f", {meter}" * (len(readings.meter_names) > 1)
        traces.append(series("points", f"Printed{whose}", hours, tide.printed_mgal[shown]))
        traces.append(series("line", "Longman", *_broken_at_pauses(hours, tide.computed_mgal[shown])))
        if largest_mgal > _AGREEMENT_MGAL:
            shown = np.append(shown, chosen[differences_mgal[chosen].argmax()])
            cause = _cause(readings, shown, tide.places.select(shown), tide.printed_mgal[shown])
            remedy = (
                "The meter's tide was used. If the meter was set wrongly, choose Longman's (tide=longman)."
                if tide.from_meter[chosen].any()
                else "The meter's tide was not used; check that the clock and position given here are right."
            )
            result.warnings.insert(
                0,
                f"The tide that {readings.title(meter)} printed differs from Longman's by up to "
                f"{number(largest_mgal, 3)} mGal. {cause} {remedy}",
            )
    if traces:
        label = "Printed tide differs from Longman's by at most"
        result.add_quantity("tide_difference", label, np.nanmax(differences_mgal), "mGal", decimals=4)
        result.add_plot("Printed and computed tide", survey.time_label, "Tide correction (mGal)", *traces)


def _broken_at_pauses(hours: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pauses = np.flatnonzero(np.diff(hours) > 3) + 1
    return np.insert(hours, pauses, hours[pauses]), np.insert(values, pauses, np.nan)


def _cause(readings: Readings, chosen: np.ndarray, places: Places, printed_mgal: np.ndarray) -> str:
    """One mistake is likelier than two."""
    clocks = np.arange(-14, 14.1, 0.25) - np.nan_to_num(readings.utc_offset_h[chosen[0]])
    for guesses in ([(0.0, -1.0), *((hours, 1.0) for hours in clocks)], [(hours, -1.0) for hours in clocks]):
        misfits_mgal = [np.abs(places.tide_mgal(*guess) - printed_mgal).max() for guess in guesses]
        if min(misfits_mgal) <= _AGREEMENT_MGAL:
            return f"It fits {_describe(readings, chosen[0], *guesses[int(np.argmin(misfits_mgal))])}."
    return "No other clock or sign of the longitude explains that. Check the date and the position."


def _describe(readings: Readings, index: int, hours_ahead: float, east: float) -> str:
    offset_h = hours_ahead + np.nan_to_num(readings.utc_offset_h[index])
    clock = f"{abs(offset_h):g} h {'ahead of' if offset_h > 0 else 'behind'}" if offset_h else "on"
    parts = [f"a clock that is {clock} UTC"] * bool(hours_ahead) + ["a longitude of the other sign"] * (east < 0)
    return " with ".join(parts)


def check_tide_in_residuals(survey: Survey, fit: Fit, result: Result) -> None:
    """A meter that was given local time prints a tide that agrees with itself. Only the readings can tell."""
    readings, tide, middles, solution = survey.readings, survey.tide, survey.observations.middles, fit.solution
    places, whiten = tide.places.select(middles), solution.model.covariance.whiten
    computed_mgal, held_mgal = tide.computed_mgal[middles], tide.held_mgal[middles]
    for meter in readings.meter_names:
        own = (readings.meters[middles] == meter) & np.isfinite(computed_mgal)
        if not own.any() or solution.dof < 4:
            continue
        index, used_mgal = middles[own.argmax()], np.where(np.isnan(held_mgal), computed_mgal, held_mgal)
        guesses = [(0.0, -1.0), *((float(hours), 1.0) for hours in range(-12, 13) if hours)]
        changes = {f"the tide of {_describe(readings, index, *g)}": places.tide_mgal(*g) - used_mgal for g in guesses}
        changes |= {"the tide correction added": computed_mgal, "one tide correction less": -computed_mgal}
        changes["Longman's tide"] = computed_mgal - used_mgal
        columns = fit.problem.on_all_rows(np.where(own, list(changes.values()), 0).T)[fit.kept]
        square_sums = (whiten(solution.residuals[:, None] - solution.unexplained(columns)) ** 2).sum(axis=0)
        best = int(square_sums.argmin())
        gain = solution.square_sum - square_sums[best]
        if gain > square_sums[best] * max(1, _CONVINCING_GAIN / solution.dof):
            result.warnings.insert(
                0,
                f"The readings of {readings.title(meter)} would fit far better with {list(changes)[best]}: the "
                f"residuals would fall to {number(100 * np.sqrt(square_sums[best] / solution.square_sum), 0)} %. "
                "Check the clock, the longitude, and whether the readings hold the tide.",
            )
