"""The files of a Scintrex CG-6: the meter's own, and the one that its tablet writes each second."""

import datetime as dt
import re

from ..errors import InputError
from ..table import Row
from .gravimeters import Line, add_reading, filled_lines, tidy_name
from .records import InstrumentFile

_TITLE = re.compile(r"^/\s*CG-6 (Gravity Survey|Survey|Calibration)|^/Station\s+Date\s+Time\s+CorrGrav", re.MULTILINE)
_FLAGS = "Corrections["
_METER_NEEDS = ("Station", "Date", "Time", "CorrGrav")
_TABLET_CLOCK = ("Year", "Month", "DayOfMonth", "Hour", "Minute", "Second")
_TABLET_NEEDS = (*_TABLET_CLOCK, "CorrGravity(mGals)")
_METER_KEYS = {
    "StdDev": "scatter_mgal",
    "TideCorr": "tide_mgal",
    "InstrHeight": "instrument_height_m",
    "ElevUser": "elevation_m",
}
_TABLET_KEYS = {"TidalCorr(mGals)": "tide_mgal", "Elevation(m)": "elevation_m"}
_TABLET_PARTS = tuple(
    f"{name}(mGals)" for name in ("RawGravity", "LevelCorr", "TidalCorr", "LoadCorr", "TempCorr", "DriftCorr")
)


def recognises(head: str) -> bool:
    return head.lstrip().startswith("/") and bool(_TITLE.search(head))


def read(text: str) -> InstrumentFile:
    survey = _Survey()
    for number, line in filled_lines(text):
        if line.startswith("/"):
            survey.take_header(line[1:].strip())
        else:
            add_reading(survey.file, number, line, survey.reading)
    return survey.file


class _Survey:
    """Header lines hold for the readings below them."""

    def __init__(self) -> None:
        self.file = InstrumentFile("Scintrex CG-6", "gravimeter")
        self._header: dict[str, str] = {}
        self._names: tuple[str, ...] = ()
        self._listing = False  # the tablet names one column a line

    def take_header(self, line: str) -> None:
        key, colon, value = line.partition(":")
        if line == "Column Headers:":
            self._names, self._listing = (), True
        elif colon:
            self._header[key.strip()], self._listing = value.strip(), False
        elif line.split()[:2] == ["Station", "Date"]:
            self._names, self._listing = tuple(line.split()), False
        elif self._listing and line:
            self._names += (line,)

    def reading(self, number: int, text: str) -> Row:
        self._listing, from_tablet = False, "Year" in self._names
        if not set(self._names).issuperset(_TABLET_NEEDS if from_tablet else _METER_NEEDS):
            raise InputError("The names of the columns are missing above this line. Export the file again.", row=number)
        line = Line.of(number, text.split("\t" if "\t" in text else None), self._names)
        row = self._of_tablet(line) if from_tablet else _of_meter(line)
        serial = tidy_name(self._header.get("Meter" if from_tablet else "Instrument Serial Number", "").lstrip("0"))
        return row | ({"meter": serial} if serial else {})

    def _of_tablet(self, line: Line) -> Row:
        self.file.format = "Scintrex CG-6 tablet"
        values = {name: line.number(name) for name in line.fields if name in _TABLET_NEEDS or line.has(name)}
        year, month, day, hour, minute, second = (int(values[name]) for name in _TABLET_CLOCK)
        try:
            time = dt.datetime(year, month, day, hour, minute, second, int(values.get("MilliSec", 0) * 1000))
        except (ValueError, OverflowError):
            raise line.refusal("Year", "the start of a date and time") from None
        row: Row = {"time": time.isoformat(), "gravity_mgal": values["CorrGravity(mGals)"]}
        row |= {key: values[name] for name, key in _TABLET_KEYS.items() if name in values}
        if mark := tidy_name(self._header.get("Station", "")):
            row["mark"] = mark
        if included := {"Enabled": "yes", "Disabled": "no"}.get(self._header.get("Tidal Correction", "")):
            row["tide_included"] = included
        height_cm, per_cm = values.get("InstHeight(cm)"), abs(values.get("Gradient(mGals/cm)", 0))
        if height_cm is not None:
            # What the printed parts leave unexplained shows whether the tablet has reduced to the mark already.
            rest_mgal = row["gravity_mgal"] - sum(values.get(name, 0) for name in _TABLET_PARTS)
            reduced = abs(rest_mgal - height_cm * per_cm) < min(1e-3, abs(rest_mgal))
            row["instrument_height_m"] = 0.0 if reduced else height_cm / 100
        if per_cm:
            row["gradient_mgal_per_m"] = round(per_cm * 100, 9)
        return row | line.position("Latitude(DD)", "Longitude(DD)")


def _of_meter(line: Line) -> Row:
    row: Row = {"mark": line.name("Station"), "time": line.moment("Date", "Time")}
    row["gravity_mgal"] = line.number("CorrGrav")
    row |= {key: line.number(name) for name, key in _METER_KEYS.items() if line.has(name)}
    if name := next((name for name in line.fields if name.startswith(_FLAGS)), None):
        meanings, flags = name.removeprefix(_FLAGS).removesuffix("]").split("-"), line.fields[name]
        if len(flags) != len(meanings) or flags.strip("01"):
            raise line.refusal(name, f"{len(meanings)} flags of 0 or 1")
        if "tide" in meanings:
            row["tide_included"] = "yes" if flags[meanings.index("tide")] == "1" else "no"
    # The meter computes its tide from the position that the user gave, not from its receiver's.
    return row | line.position("LatUser", "LonUser")
