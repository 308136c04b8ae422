"""Counter readings of LaCoste & Romberg meters, booked as the program GRAVS2 takes them (.obs)."""

import re
from functools import partial

from ..errors import InputError
from ..table import Row
from .gravimeters import Line, add_reading, filled_lines
from .records import InstrumentFile

_METER = re.compile(r"#\s*([A-Z]{1,3}-?\d{1,8})(?!\S)")
_START = re.compile(r"\s*#\s*[GD]-?\d{1,8}(?!\S).*\s+\S+ +\d{4}-\d\d-\d\d +\d\d:\d\d:\d\d( +[-\d.]+){4} *[\r\n]")
_FIELDS = ("station", "date", "time", "counter", "sd", "height", "pressure")


def recognises(head: str) -> bool:
    return bool(_START.match(head))


def read(text: str) -> InstrumentFile:
    file, meter = InstrumentFile("GRAVS2 LaCoste & Romberg", "gravimeter"), ""
    for number, line in filled_lines(text):
        if (named := _METER.match(line)) and not re.search(r"\d\d:\d\d:\d\d", line):
            meter = named[1]
            if not re.match(r"[GD]-?\d", meter):
                problem = f"{meter} is no LaCoste & Romberg meter. Move its readings to a table, or give its own file."
                raise InputError(problem, row=number)
        else:
            add_reading(file, number, line, partial(_reading, meter))
    return file


def _reading(meter: str, number: int, text: str) -> Row:
    line = Line.of(number, text.split(), _FIELDS)
    row = {
        "mark": line.name("station"),
        "meter": meter,
        "time": line.moment("date", "time"),
        "counter": line.number("counter"),
        "scatter_mgal": line.number("sd"),
        "instrument_height_m": line.number("height") / 1e3,
    }
    pressure_hpa = line.number("pressure")  # −999.9 where none was read
    return row | ({"pressure_hpa": pressure_hpa} if pressure_hpa > 0 else {})
