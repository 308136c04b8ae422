"""The one table reader: the same rows, however the table was saved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from . import limits
from .cells import CellReader
from .columns import Column, Found, match_headings, missing_columns, refuse_lookalike, refuse_repeats
from .errors import InputError, quote
from .grids import Grid, NumberedRow, open_grids
from .numbers import tidy
from .options import ReadOptions

# A row holds its `file` and `row` number, and a value under the key of each filled column.
Row = dict[str, Any]

_MOST_PROBLEMS = 10
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "avg", "stdev", "std dev"}


@dataclass(frozen=True)
class Table:
    format: str
    rows: list[Row]
    found: list[Found]
    notes: list[str]


@dataclass(frozen=True)
class _Header:
    grid: Grid
    row: int
    cells: Sequence[Any]
    found: list[Found]
    missing: list[Column]

    @property
    def merit(self) -> tuple[bool, int, bool]:
        # Spaces separate cells only where nothing else does: they also occur within headings and titles.
        return not self.missing, len(self.found), len(self.cells) > 1 and self.grid.separator != " "


def read_table(
    content: bytes,
    name: str,
    columns: Sequence[Column],
    options: ReadOptions | None = None,
    *,
    other_column: Callable[[str], Column | None] | None = None,
) -> Table:
    """Read every row or refuse the file. `other_column` may claim a heading that no column knows."""
    try:
        return _read(content, name, columns, options or ReadOptions(), other_column)
    except InputError as error:
        raise error.in_file(name) from None


def _read(
    content: bytes,
    name: str,
    columns: Sequence[Column],
    options: ReadOptions,
    other_column: Callable[[str], Column | None] | None,
) -> Table:
    header = _find_header(open_grids(content, options), columns)
    found, notes = list(header.found), list(header.grid.notes)
    for index, cell in enumerate(header.cells):
        heading = str(tidy(cell))
        if heading and all(f.index != index for f in header.found):
            if other_column and (column := other_column(heading)):
                found.append(Found(column, index, heading, ""))
            else:
                refuse_lookalike(heading, header.found, columns, header.row)
                notes.append(f"Column {quote(heading)} is not used.")
    refuse_repeats(found, header.row)
    body = _body(header, found)
    if body and (with_units := _with_units(found, body[0][1])):
        found, body = with_units, body[1:]
    if not body:
        raise InputError("There are no readings below the headings. Check that this is the right file.")
    separator = header.grid.separator if len(header.cells) > 1 else ""
    reader = CellReader([cells for _, cells in body], found, options, separator)
    return Table(header.grid.format, _convert(body, found, reader, name), found, [f"{name}: {n}" for n in notes])


def _find_header(grids: list[Grid], columns: Sequence[Column]) -> _Header:
    candidates = [header for grid in grids if (header := _best_row(grid, columns))]
    wanted = ", ".join(column.heading for column in [c for c in columns if c.required] or columns[:4])
    if not candidates:
        raise InputError(f"No row of column headings was found. Put one above the readings: {wanted}.")
    best = max(candidates, key=lambda header: header.merit)
    if best.missing:
        absent = " or ".join(f"“{column.heading}”" for column in best.missing)
        seen = ", ".join(quote(cell) for cell in best.cells[:12] if cell != "")
        raise InputError(f"There is no column {absent}. Add it, or rename one of {seen}.", row=best.row)
    sheets = [header.grid.sheet for header in candidates if header.grid.sheet and not header.missing]
    if len(sheets) > 1:
        listed = ", ".join(map(quote, sheets))
        raise InputError(f"Several sheets hold such a table: {listed}. Say which to read.", setting="sheet")
    return best


def _best_row(grid: Grid, columns: Sequence[Column]) -> _Header | None:
    headers: list[_Header] = []
    try:
        for number, cells in islice(grid.rows(), limits.ROWS_ABOVE_HEADER + 1):
            split_title = grid.separator == " " and any(mark in "".join(cells) for mark in ",;\t")
            found = [] if split_title or len(cells) > limits.COLUMNS else match_headings(cells, columns)
            if found:
                headers.append(_Header(grid, number, cells, found, missing_columns(found, columns)))
            elif headers and not headers[-1].missing and _has_number(cells):
                break  # the readings have begun
    except InputError:
        pass  # either the wrong separator, or a fault that reading the body reports
    return max(headers, key=lambda header: header.merit, default=None)


def _has_number(cells: Sequence[Any]) -> bool:
    return any(isinstance(cell, float) or str(cell)[:1].isdigit() for cell in cells)


def _body(header: _Header, found: list[Found]) -> list[NumberedRow]:
    """The cells of the found columns, for each row below the header that is not empty."""
    headings = [tidy(cell) for cell in header.cells]
    width = max(index for index, cell in enumerate(headings) if cell != "") + 1
    needed = max((f.index for f in found if f.column.kind not in ("flag", "text", "any")), default=0) + 1
    body: list[NumberedRow] = []
    for number, raw in islice(header.grid.rows(), header.row, None):
        cells = [tidy(cell) for cell in raw]
        if all(cell == "" for cell in cells) or cells == ["```"] or cells == headings:
            continue
        if header.grid.separator and (len(cells) < needed or any(cells[width:])):
            raise InputError(
                f"The row has {len(cells)} cells under {width} headings. Look for a missing separator, "
                "a decimal comma that splits a number, or a line that is not a reading.",
                row=number,
            )
        first = next(cell for cell in cells if cell != "")
        if isinstance(first, str) and first.casefold().rstrip(":") in _SUMMARIES:
            raise InputError(f"{quote(first)} looks like a summary of the other rows. Remove the row.", row=number)
        body.append((number, [cells[f.index] if f.index < len(cells) else "" for f in found]))
        if len(body) > limits.ROWS:
            raise InputError(f"There are more than {limits.ROWS:,} rows. Split the file into parts.")
    return body


def _with_units(found: list[Found], cells: Sequence[Any]) -> list[Found] | None:
    """The columns with the units of this row, if it is a row of units."""
    updated = []
    for this, cell in zip(found, cells, strict=True):
        if this.column.kind not in ("name", "text", "flag", "any") and str(cell).strip("-[]() "):
            unit = this.column.unit_from(str(cell))
            if not unit or this.unit not in ("", unit):
                return None
            this = replace(this, unit=unit)
        updated.append(this)
    named = any(new is not old for new, old in zip(updated, found, strict=True))
    return updated if named or {"-"} <= set(cells) <= {"-", ""} else None


def _convert(body: list[NumberedRow], found: list[Found], reader: CellReader, name: str) -> list[Row]:
    rows: list[Row] = []
    problems: list[InputError] = []
    for number, cells in body:
        row: Row = {"file": name, "row": number}
        faults: list[InputError] = []
        for this, cell in zip(found, cells, strict=True):
            try:
                if cell != "":
                    row.update(reader.read(cell, this))
                elif _must_be_filled(this, found, cells):
                    raise InputError("The cell is empty. Fill it in, or remove the row.")
            except InputError as error:
                if not (error.setting and any(p.setting == error.setting for p in (*problems, *faults))):
                    faults.append(InputError(error.problem, row=number, column=this.heading, setting=error.setting))
        # What is wrong with an excluded reading may be just why it was excluded.
        problems += [] if "excluded" in row else faults
        if len(problems) >= _MOST_PROBLEMS:
            break
        rows.append(row)
    if problems:
        problems[0].others = problems[1:_MOST_PROBLEMS]
        raise problems[0]
    return rows


def _must_be_filled(this: Found, found: list[Found], cells: Sequence[Any]) -> bool:
    key = this.column.stands_for or (this.column.key if this.column.required else "")
    alternatives = [i for i, f in enumerate(found) if key in (f.column.key, f.column.stands_for)]
    return bool(key) and found[alternatives[0]] is this and all(cells[i] == "" for i in alternatives)
