"""Staff readings by set-up and mark: each is the height of the line of sight less that of the mark."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.adjustment.covariance import Array, Covariance
from calibration.adjustment.model import Model
from fieldwork.readers import observations as columns
from fieldwork.readers.columns import Column
from fieldwork.readers.errors import InputError, quote
from fieldwork.readers.instruments.records import InstrumentFile
from fieldwork.readers.table import Row

from ..declaration import Inputs
from ..fieldtests.design import indicators, keyed
from ..fitting.problem import unknown
from ..formatting import listing
from ..repeated.readings import column, describe_rows
from ..settings import Setting, Settings

_COUNT = Column("count", "Readings averaged", aliases=("no", "n", "num obs", "number of readings"), limits=(0, 1e6))
PIN_COLUMNS = (
    columns.SETUP,
    replace(columns.MARK, label="Pin"),
    columns.STAFF_READING,
    _COUNT,
    columns.READING_SD,
    columns.TEMPERATURE,
    columns.EXCLUDED,
)
UNHEADED = PIN_COLUMNS[1:5]
_MOST_MARKS = 200
# A digital level prints 0.00000 for anything under half its last digit.
_SMALLEST_SD_M = 1e-5

TEMPERATURE_SECTION = "Temperature"
TEMPERATURE_SETTINGS = (
    Setting(
        "temperature_c",
        "Temperature of the staff (°C)",
        help="The mean of start and end. By default what the file has; a level's own sensor runs warm.",
        limits=columns.TEMPERATURE.limits,
    ),
    Setting(
        "setup_temperatures",
        "Temperature of each set-up (°C)",
        "pairs",
        help="Where they differ: 1=22.8; 2=24.1.",
        section=TEMPERATURE_SECTION,
        prefix="temperature_c",
    ),
    Setting(
        "reference_temperature_c",
        "Reference temperature (°C)",
        default=20.0,
        help="At which the staff's scale is stated.",
        limits=columns.TEMPERATURE.limits,
        section=TEMPERATURE_SECTION,
    ),
    Setting(
        "staff_temperature_sd_c",
        "Uncertainty of the temperature (°C)",
        default=1.0,
        help="Standard uncertainty: of the thermometer, and of how far the staff differs from the air.",
        limits=(0, 30),
        section=TEMPERATURE_SECTION,
    ),
)
PLACING = Setting(
    "placing_sd_mm",
    "Placing of the staff (mm)",
    default=0.025,
    help="What repeated readings cannot show: seating on the pin, and the graduation. It is added to their deviation.",
    limits=(0, 10),
    section="Weights",
)


def expansion_setting(help: str, default: float | None = None) -> Setting:
    return Setting("expansion_per_k", "Expansion (per K)", default=default, help=help, limits=(-1e-5, 1e-4))


@dataclass(frozen=True)
class Readings:
    """`on_mark` and `in_setup` have a column for each of the `marks` and `setups`."""

    rows: list[Row]
    values_m: Array
    marks: list[str]
    setups: list[str]
    on_mark: Array
    in_setup: Array

    def model(self, observed_m: Array, variances_m2: Array) -> Model:
        names = (*map(unknown, self.marks), *(f"the line of sight of set-up {setup}" for setup in self.setups))
        return Model(np.hstack([-self.on_mark, self.in_setup]), observed_m, Covariance(variances_m2), names)

    def describe(self, noun: str) -> list[dict[str, str]]:
        marks, setups = self.on_mark.argmax(axis=1), self.in_setup.argmax(axis=1)
        return [
            {"label": f"{noun} {self.marks[mark]} in {about['label']}", "from": self.setups[setup]}
            for about, mark, setup in zip(describe_rows(self.rows), marks, setups, strict=True)
        ]

    def printed_deviations_m(self) -> Array:
        """Zero where the file has none."""
        given = column(self.rows, columns.READING_SD.key, columns.READING_SD.label)
        return np.zeros(len(self.rows)) if given is None else np.maximum(given, _SMALLEST_SD_M)

    def intervals(self) -> Array:
        """The rows that take each reading from the next of its set-up."""
        same = np.eye(len(self.rows))
        return np.vstack([np.diff(same[inside > 0], axis=0) for inside in self.in_setup.T])

    def refuse_islands(self) -> None:
        reached = self.in_setup[:, 0] > 0
        for _ in self.setups:
            reached = self.on_mark @ (self.on_mark.T @ reached) > 0
            reached = self.in_setup @ (self.in_setup.T @ reached) > 0
        if not reached.all():
            loose = listing(quote(self.marks[index]) for index in np.flatnonzero(self.on_mark.T @ ~reached))
            problem = (
                f"No mark ties this set-up, with {loose}, to the first. Read a mark from both, or check the names."
            )
            raise InputError.at(self.rows[int(reached.argmin())], "", problem)


def collect_readings(inputs: Inputs) -> Readings:
    """Names are spelled as the field spells them."""
    rows = inputs.used_rows
    spelling = {mark.name.casefold(): mark.name for mark in inputs.field.marks} if inputs.field else {}
    setups, in_setup = indicators([name for (name,) in keyed(rows, "setup")])
    marks, on_mark = indicators([spelling.setdefault(row["mark"].casefold(), row["mark"]) for row in rows])
    if max(len(marks), len(setups)) > _MOST_MARKS:
        raise InputError(f"The readings name over {_MOST_MARKS} marks or set-ups. Check that this is the right file.")
    return Readings(rows, np.array([row["staff_reading_m"] for row in rows]), marks, setups, on_mark, in_setup)


def temperatures_c(readings: Readings, settings: Settings, warnings: list[str]) -> Array | None:
    """For each reading, that of its set-up. None if one is unknown."""
    given, found, from_file = settings["setup_temperatures"] or {}, [], False
    if strangers := [name for name in given if name not in readings.setups]:
        problem = f"There is no set-up {quote(strangers[0])}. They are {listing(readings.setups, 12)}."
        raise InputError(problem, setting="setup_temperatures")
    for setup, inside in zip(readings.setups, readings.in_setup.T, strict=True):
        booked = _temperatures_in([readings.rows[index] for index in np.flatnonzero(inside)])
        if setup in given:
            found.append(replace(TEMPERATURE_SETTINGS[0], key="setup_temperatures").parse(given[setup]))
        elif settings["temperature_c"] is not None:
            found.append(settings["temperature_c"])
        elif booked:
            found.append(np.mean(booked))
            from_file = True
        else:
            return None
    if from_file:
        shown = listing(f"{value:.1f}" for value in found)
        warnings.append(f"The file's temperatures were taken as the staff's: {shown} °C.")
    return readings.in_setup @ np.array(found)


def _temperatures_in(rows: Sequence[Row]) -> list[float]:
    return [row[columns.TEMPERATURE.key] for row in rows if columns.TEMPERATURE.key in row]


def arrange_pins(file: InstrumentFile, settings: Settings) -> list[Row]:
    """A peg test is no part of a range. Set-ups count from 1 without it."""
    rows = [row for row in file.rows if not row.get("peg_test")]
    file.skipped["readings of a peg test"] += len(file.rows) - len(rows)
    numbers = {setup: str(n) for n, setup in enumerate(dict.fromkeys(row.get("setup") for row in rows), start=1)}
    return [row | {"setup": numbers[row.get("setup")]} for row in rows]
