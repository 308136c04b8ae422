"""What a file holds, whichever instrument or person wrote it."""

from typing import Any

from .errors import InputError
from .gama import read_gama
from .instruments import read_instrument_file
from .instruments.tables import notes_of
from .network import NETWORK_COLUMNS
from .observations import LEVELLING_COLUMNS, LINE_COLUMNS, SERIES_COLUMNS
from .options import ReadOptions
from .table import Row, Table, read_table

_KINDS = {
    "direction_rad": "direction",
    "zenith_rad": "zenith",
    "angle_rad": "angle",
    "azimuth_rad": "azimuth",
    **{f"vector_{axis}_m": f"vector_{axis}" for axis in ("east", "north", "up")},
    "distance_m": "slope_distance",
    "horizontal_distance_m": "horizontal_distance",
    "east_m": "east",
    "north_m": "north",
    "height_m": "height",
    "height_difference_m": "height_difference",
    "staff_reading_m": "staff_reading",
    "gravity_mgal": "gravity",
    "value": "value",
}
_TABLES = (NETWORK_COLUMNS, LINE_COLUMNS, LEVELLING_COLUMNS, SERIES_COLUMNS)


def describe_file(content: bytes, name: str, options: ReadOptions | None = None) -> dict[str, Any]:
    """Every measured quantity in a file, as recorded, in metres, radians and mGal."""
    if file := read_instrument_file(content, name, options):
        described = _described(file.format, file.rows, [f"{name}: {note}" for note in notes_of(file)])
        return described | {"skipped": dict(file.skipped)}
    table = read_gama(content, name, options) or _any_table(content, name, options)
    return _described(table.format, table.rows, table.notes) | {"skipped": {}}


def _described(format: str, rows: list[Row], warnings: list[str]) -> dict[str, Any]:
    observations = [
        {"kind": kind, "value": row[key], "excluded": "excluded" in row}
        | {k: v for k, v in row.items() if k not in (*_KINDS, "excluded", "file")}
        for row in rows
        for key, kind in _KINDS.items()
        if key in row
    ]
    return {"format": format, "observations": observations, "warnings": warnings}


def _any_table(content: bytes, name: str, options: ReadOptions | None) -> Table:
    tables, refusals = [], []
    for columns in _TABLES:
        try:
            tables.append(read_table(content, name, columns, options))
        except InputError as error:
            refusals.append(error)
    if tables:
        return max(reversed(tables), key=lambda table: len(table.found))
    # The kind of table that was read furthest is the one that was meant.
    raise max(refusals, key=lambda error: (bool(error.column), error.row or 0))
