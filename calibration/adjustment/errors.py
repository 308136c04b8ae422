"""The named ways in which an adjustment has no answer."""

from collections.abc import Sequence


class AdjustmentError(ValueError):
    """The model has no solution that could be stood behind."""


class NotEstimableError(AdjustmentError):
    """The observations leave some unknowns undetermined."""

    def __init__(self, names: Sequence[str], defect: int) -> None:
        self.names = tuple(names)
        self.defect = defect
        super().__init__(f"These observations cannot determine: {', '.join(self.names)}.")


class NotConvergedError(AdjustmentError):
    """An iteration did not settle."""
