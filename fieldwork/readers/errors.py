"""Refusals that name the place and the remedy."""

from collections.abc import Mapping, Sequence
from typing import Any

_LONGEST_QUOTE = 40


class InputError(ValueError):
    """Input that cannot be used. `setting` names the setting whose answer would settle it."""

    def __init__(
        self, problem: str, *, file: str = "", row: int | None = None, column: str = "", setting: str = ""
    ) -> None:
        self.problem, self.file, self.row, self.column, self.setting = problem, file, row, column, setting
        self.others: Sequence[InputError] = ()
        self.unknown_headings: Sequence[str] = ()  # of the table, for somebody to say what they mean
        parts = (file, f"row {row}" if row else "", f"column {quote(column)}" if column else "")
        place = ", ".join(part for part in parts if part)
        super().__init__(f"{place}: {problem}" if place else problem)

    @classmethod
    def at(cls, reading: Mapping[str, Any], column: str, problem: str) -> "InputError":
        return cls(problem, file=reading.get("file", ""), row=reading.get("row"), column=column)

    def in_file(self, name: str) -> "InputError":
        first, *others = (
            InputError(e.problem, file=name, row=e.row, column=e.column, setting=e.setting) for e in self.all
        )
        first.others, first.unknown_headings = others, self.unknown_headings
        return first

    @property
    def all(self) -> list["InputError"]:
        """This problem and those found with it, so that one correction of the file is enough."""
        return [self, *self.others]


def quote(text: object) -> str:
    """Users' text for a message: short, and with no control characters."""
    shown = "".join(c if c.isprintable() else " " for c in str(text)[: _LONGEST_QUOTE + 1])
    return f"“{shown[:_LONGEST_QUOTE]}…”" if len(shown) > _LONGEST_QUOTE else f"“{shown}”"
