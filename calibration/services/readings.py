"""Changing a stored session's readings from an edited sheet."""

from accounts.models import User
from fieldwork.models import Session
from fieldwork.readers.errors import InputError
from fieldwork.readers.sheets import sheet_offset, write_sheet
from fieldwork.readers.table import Row
from fieldwork.services import digest, revise_readings

from ..procedures import get_procedure


def sheet_of(session: Session) -> str:
    rows = session.readings()
    return write_sheet(get_procedure(session.procedure).columns_of(rows), rows)


def revise_from_sheet(session: Session, sheet: str, *, based_on: str, user: User, reason: str) -> int:
    """Store the rows that differ, and count them. `based_on` is the digest of the sheet that was edited."""
    shown = sheet_of(session)
    stored = {row["row"]: row for row in session.readings()}
    offset = sheet_offset(list(stored.values()))
    before, after = (_read(session, text, offset) for text in (shown, sheet))
    if before == after:
        return 0
    if digest(shown) != based_on:
        raise InputError("Somebody changed these readings meanwhile. Open the page again, and repeat your change.")
    if removed := before.keys() - after.keys():
        problem = "A reading is never deleted. Put it back, and write a reason under Excluded."
        raise InputError(problem, row=min(removed) + offset)
    # The sheet rounds; a cell that was left alone keeps every stored digit.
    changed = [
        {key: stored[n][key] if before.get(n, {}).get(key) == value else value for key, value in row.items()}
        for n, row in after.items()
        if row != before.get(n)
    ]
    revise_readings(session, changed, user=user, reason=reason)
    return len(changed)


def _read(session: Session, sheet: str, offset: int) -> dict[int, Row]:
    table = get_procedure(session.procedure).read(sheet.encode(), session.source_name, {})
    return {row["row"] - offset: row | {"row": row["row"] - offset} for row in table.rows}
