"""The answers to what a table can leave open."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """Each is empty until a file is ambiguous and somebody says which is meant."""

    decimal: str = ""  # point, comma
    date_order: str = ""  # day-first, month-first
    angle_unit: str = ""  # deg, gon, dms, rad
    encoding: str = ""
    sheet: str = ""
