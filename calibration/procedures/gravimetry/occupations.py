"""Successive readings at a station become one observation, since they share the error of their set-up."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from calibration.adjustment.covariance import Array
from fieldwork.readers.errors import InputError
from fieldwork.readers.gravity import READING_SD, SCATTER

from ..formatting import listing, number
from ..result import Result
from ..settings import Settings
from .groups import Groups
from .readings import Readings

_LONGEST_PAUSE_S = 1800
# No meter's noise explains the first; a wrong station's name or a knock is the second.
_STRAY_MGAL, _GROSS_MGAL = 0.02, 0.2


@dataclass(frozen=True)
class Observations:
    """Each is the mean of the readings from its entry in `firsts` up to the next, which count by their `shares`.

    `deviations_mgal` is None when nobody gave a precision. `occupations` numbers each one's visit to its station.
    """

    firsts: NDArray[np.int_]
    shares: Array
    deviations_mgal: Array | None
    occupations: NDArray[np.int_]

    @property
    def counts(self) -> NDArray[np.int_]:
        return np.diff(self.firsts, append=len(self.shares))

    @property
    def middles(self) -> NDArray[np.int_]:
        return self.firsts + self.counts // 2

    def mean(self, values: Array) -> Array:
        # About the first, so that the large part of a time or a reading costs no digits.
        first = values[self.firsts]
        return first + np.add.reduceat(self.shares * (values - np.repeat(first, self.counts)), self.firsts)


def form_observations(readings: Readings, groups: Groups, settings: Settings, warnings: list[str]) -> Observations:
    moved = (readings.marks[1:] != readings.marks[:-1]) | (np.diff(groups.offsets) != 0)
    opens = np.append(True, moved | (np.diff(readings.utc_s) > _LONGEST_PAUSE_S)) | groups.dial_changes
    method = settings["occupations"] or ("mean" if len(set(readings.marks.tolist())) > 1 else "none")
    firsts = np.arange(len(opens)) if method == "none" else np.flatnonzero(opens)
    counts, own_mgal, sigma_mgal = (
        np.diff(firsts, append=len(opens)),
        readings.numbers(READING_SD.key),
        settings["sigma_mgal"],
    )
    if method == "none" and not opens.all():
        warnings.append(
            "Each reading counts as an observation, though those of one occupation share the error of its set-up. "
            "The deviations may be too small."
        )
    weights = np.ones(len(opens))
    if method == "weighted":
        own_mgal = np.where(np.isnan(own_mgal), readings.numbers(SCATTER.key), own_mgal)
        for index in np.flatnonzero(~(own_mgal >= READING_SD.limits[0])):
            problem = "A weighted mean needs each reading's deviation or scatter. Give it, or take plain means."
            raise InputError.at(readings.rows[index], READING_SD.label, problem)
        weights = own_mgal**-2
    shares = weights / np.repeat(np.add.reduceat(weights, firsts), counts)
    deviations_mgal = np.sqrt(np.add.reduceat((shares * own_mgal) ** 2, firsts))
    if sigma_mgal and method != "none":
        if np.isfinite(deviations_mgal).any() and method == "mean":
            warnings.append(f"Each mean has the stated precision, {sigma_mgal:g} mGal, not the readings' deviations.")
        deviations_mgal[:] = sigma_mgal
    lacking = np.isnan(deviations_mgal)
    if not sigma_mgal and lacking.any() and not lacking.all():
        raise InputError("Only some files give deviations. Give the precision of the others.", setting="sigma_mgal")
    deviations_mgal[lacking] = sigma_mgal or np.nan
    known = bool(sigma_mgal) or not lacking.any()
    return Observations(firsts, shares, deviations_mgal if known else None, np.cumsum(opens)[firsts])


def check_occupations(readings: Readings, observations: Observations, reduced_mgal: Array, result: Result) -> None:
    """A mean hides a bad reading from the test for blunders, so each is compared with its neighbours first."""
    bounds, counts = (
        np.append(observations.firsts, len(reduced_mgal)),
        np.repeat(observations.counts, observations.counts),
    )
    medians_mgal = [np.median(reduced_mgal[start:end]) for start, end in pairwise(bounds)]
    apart_mgal = np.abs(reduced_mgal - np.repeat(medians_mgal, observations.counts))
    for meter in readings.meter_names:
        own = (readings.meters == meter) & (counts > 1)
        if not own.any():
            continue
        # Ten times the median departure is nearly seven standard deviations.
        strays = np.flatnonzero(own & (apart_mgal > np.clip(10 * np.median(apart_mgal[own]), _STRAY_MGAL, 1.0)))
        if len(strays):
            strays = strays[np.argsort(-apart_mgal[strays], kind="stable")]
            places = listing((f"{readings.place(index)} ({readings.marks[index]})" for index in strays.tolist()), 4)
            (result.problems if apart_mgal[strays[0]] > _GROSS_MGAL else result.warnings).append(
                f"Readings stray by up to {number(apart_mgal[strays[0]], 3)} mGal from the others of their "
                f"occupation: {places}. They are in the means. Check the station's name, or exclude them."
            )
