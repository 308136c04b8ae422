"""Readings as the text of a sheet that people type into; the table reader reads it back."""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

from .columns import Column
from .table import Row


def headings(columns: Sequence[Column], rows: Sequence[Row] = ()) -> list[str]:
    units = [next((row[key] for row in rows if (key := f"{c.key}_unit") in row), "") for c in columns]
    return [f"{c.heading} ({unit})" if unit else c.heading for c, unit in zip(columns, units, strict=True)]


def cells(columns: Sequence[Column], row: Row) -> list[str]:
    values = (shown_value(column, row) for column in columns)
    return [f"{value:.14g}" if isinstance(value, float) else value for value in values]


def shown_value(column: Column, row: Row) -> Any:
    """In the unit of the column's heading."""
    value = row.get(column.key, "")
    return math.degrees(value) if column.kind == "angle" and value != "" else value


def filled_columns(columns: Sequence[Column], rows: Sequence[Row]) -> list[Column]:
    keys = {key for row in rows for key in row}
    return [column for column in columns if column.key in keys]


def write_sheet(columns: Sequence[Column], rows: Sequence[Row] = ()) -> str:
    """Tab-separated text in which each reading stands on the line of its row number."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(headings(columns, rows))
    line = 1
    for row in rows:
        text.write("\n" * (row["row"] - line - 1))
        writer.writerow(cells(columns, row))
        line = row["row"]
    return text.getvalue()
