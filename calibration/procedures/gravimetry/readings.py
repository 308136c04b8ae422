"""The readings as arrays, meter by meter in the order of time."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from calibration.adjustment.covariance import Array
from fieldwork.readers.errors import InputError, quote
from fieldwork.readers.gravity import DRIFT_GROUP, METER, OFFSET_GROUP, READING_SD
from fieldwork.readers.table import Row

from ..declaration import Inputs
from ..repeated.readings import column
from .dial import dial_tables

Names = NDArray[np.str_]
Mask = NDArray[np.bool_]
_EPOCH = dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Readings:
    """`clock_s` counts from 1970 as the meter's clock shows it. `utc_offset_h` is not a number where nobody said.

    A meter that the file does not name is called "".
    """

    rows: list[Row]
    marks: Names
    meters: Names
    clock_s: Array
    utc_offset_h: Array
    values_mgal: Array

    @property
    def utc_s(self) -> Array:
        """Where the clock's offset is unknown, the clock itself."""
        return self.clock_s - 3600 * np.nan_to_num(self.utc_offset_h)

    @cached_property
    def meter_names(self) -> list[str]:
        return list(dict.fromkeys(self.meters.tolist()))

    def numbers(self, key: str) -> Array:
        """Not a number where the cell is empty."""
        return np.array([row.get(key, np.nan) for row in self.rows], float)

    def place(self, index: int) -> str:
        row = self.rows[index]
        return f"row {row.get('row')}" + f" of {row.get('file')}" * self._has_several_files

    def clock(self, index: int) -> str:
        return clock_text(self.clock_s[index])

    def title(self, meter: str) -> str:
        return f"meter {meter}" if meter else "the unnamed meter" if len(self.meter_names) > 1 else "the meter"

    @cached_property
    def _has_several_files(self) -> bool:
        return len({row.get("file") for row in self.rows}) > 1


def collect_readings(inputs: Inputs) -> Readings:
    rows, settings = inputs.used_rows, inputs.settings
    for file in dict.fromkeys(row.get("file") for row in rows):
        of_file = [row for row in rows if row.get("file") == file]
        for whole in (METER, DRIFT_GROUP, OFFSET_GROUP, READING_SD):
            column(of_file, whole.key, whole.label)
    # Letter case makes no other station or meter.
    mark_names = {mark.name.casefold(): mark.name for mark in inputs.field.marks} if inputs.field else {}
    meter_names: dict[str, str] = {}
    marks = [mark_names.setdefault(row["mark"].casefold(), row["mark"]) for row in rows]
    meters = [meter_names.setdefault(row.get("meter", "").casefold(), row.get("meter", "")) for row in rows]
    clock_s, utc_offset_h = np.array([_time(row, settings["utc_offset_h"]) for row in rows]).T
    values_mgal = _values_mgal(rows, meters, settings["dial_table"])
    ranks = {meter: rank for rank, meter in enumerate(meter_names.values())}
    order = np.lexsort((clock_s - 3600 * np.nan_to_num(utc_offset_h), [ranks[meter] for meter in meters]))
    arrays = (np.array(values)[order] for values in (marks, meters, clock_s, utc_offset_h, values_mgal))
    return Readings([rows[index] for index in order], *arrays)


def seconds_of(moment: dt.datetime) -> float:
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def clock_text(clock_s: float) -> str:
    return (_EPOCH + dt.timedelta(seconds=np.floor(clock_s))).isoformat(" ")


def _time(row: Row, stated_offset_h: float | None) -> tuple[float, float]:
    """The clock's seconds, and the hours that it is ahead of UTC."""
    time, date = row["time"], row.get("date")
    if isinstance(time, str) and "T" not in time and isinstance(date, str) and "T" in date:
        time = f"{date[:10]}T{time}"
    if not isinstance(time, str) or "T" not in time:
        problem = f"{quote(time)} has no date. Write it like 2024-03-31 14:05, or add a column of dates."
        raise InputError.at(row, "Time", problem)
    moment = dt.datetime.fromisoformat(time)
    if not 1900 <= moment.year <= 2200:
        raise InputError.at(row, "Time", f"{quote(time)} is not the time of a gravity reading. Correct the year.")
    if (zone := moment.utcoffset()) is not None:
        return seconds_of(moment), zone.total_seconds() / 3600
    if row.get("time_unit", "").upper() in ("UTC", "GMT", "UT"):
        return seconds_of(moment), 0.0
    return seconds_of(moment), row.get("utc_offset_h", np.nan) if stated_offset_h is None else stated_offset_h


def _values_mgal(rows: list[Row], meters: list[str], dial_table: str | None) -> list[float]:
    """Where a row has both, the counter is used only if there is a table for it."""
    by_counter = ["counter" in row and bool(dial_table or "gravity_mgal" not in row) for row in rows]
    counted = list(dict.fromkeys(meter for meter, by in zip(meters, by_counter, strict=True) if by))
    if dial_table and not counted:
        problem = "A dial table turns counter units into mGal, but no column is called “Counter”."
        raise InputError(f"{problem} Rename the column, or leave the table out.", setting="dial_table")
    tables = dial_tables(dial_table, counted)
    return [
        tables[meter].to_mgal(row) if by else row["gravity_mgal"]
        for row, meter, by in zip(rows, meters, by_counter, strict=True)
    ]
