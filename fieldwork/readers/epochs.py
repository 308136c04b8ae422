"""Many epochs of a field in one table: its marks by date, or a chain of levelled intervals by date."""

import datetime as dt
import math
from collections import defaultdict
from dataclasses import replace

from .columns import Column
from .errors import InputError, quote
from .field import FIELD_COLUMNS, WHOLE_FIELD_COLUMNS, FieldValues, MarkValues, values_of
from .observations import DATE, FROM_MARK, HEIGHT_DIFFERENCE, TO_MARK
from .options import ReadOptions
from .table import Row, read_table
from .times import day_of

_MOST_EPOCHS = 500
_DROP = Column("drop_m", "Drop", unit="m", aliases=("fall",), limits=HEIGHT_DIFFERENCE.limits)
_INTERVAL_SD = Column("interval_sd_m", "Interval sd", unit="m", alias_units={"sigma_m": "m"}, limits=(0, 1))
DATED_COLUMNS = (
    replace(DATE, required=True),
    *FIELD_COLUMNS[:3],
    FIELD_COLUMNS[7],
    _INTERVAL_SD,
    *FIELD_COLUMNS[3:7],
    *FIELD_COLUMNS[8:],
    *WHOLE_FIELD_COLUMNS,
    replace(FROM_MARK, required=False),
    replace(TO_MARK, required=False, stands_for="mark"),
    replace(HEIGHT_DIFFERENCE, required=False),
    _DROP,
)


def read_epochs(
    content: bytes, name: str, options: ReadOptions | None = None
) -> tuple[dict[dt.date, FieldValues], list[str]]:
    """The values on each date, oldest first, and notes on what was passed over."""
    table, by_day = read_table(content, name, DATED_COLUMNS, options), defaultdict(list)
    for row in table.rows:
        by_day[day_of(row, "date", "Date")].append(row)
    if len(by_day) > _MOST_EPOCHS:
        raise InputError(f"The table has {len(by_day)} dates. Import at most {_MOST_EPOCHS} at once.", file=name)
    epochs = {
        day: values_of(rows) if all("mark" in row for row in rows) else _chain(rows)
        for day, rows in sorted(by_day.items())
    }
    return epochs, table.notes


def _chain(rows: list[Row]) -> FieldValues:
    """Heights above the first mark. Their deviations grow along the chain; their correlation is not kept."""
    stated = all(_INTERVAL_SD.key in row for row in rows)
    marks = [MarkValues(rows[0].get("from_mark", ""), height_m=0.0, height_sd_m=0.0 if stated else None)]
    for row in rows:
        last, rise_m = marks[-1], row.get(HEIGHT_DIFFERENCE.key, -row.get(_DROP.key, math.nan))
        if math.isnan(rise_m) or not {"from_mark", "to_mark"} <= row.keys():
            raise InputError.at(row, "", "A row needs a mark, or else From, To and a height difference or a drop.")
        if row["from_mark"] != last.name or row["to_mark"] in (mark.name for mark in marks):
            raise InputError.at(
                row, "From", f"One date's intervals must form a chain; it had reached {quote(last.name)}."
            )
        deviation_m = math.hypot(last.height_sd_m or 0, row[_INTERVAL_SD.key]) if stated else None
        marks.append(MarkValues(row["to_mark"], height_m=(last.height_m or 0) + rise_m, height_sd_m=deviation_m))
    return FieldValues(tuple(marks))
