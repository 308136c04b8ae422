"""The named ways in which an adjustment has no answer."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


class AdjustmentError(ValueError):
    """The model has no solution that could be stood behind."""


class NotEstimableError(AdjustmentError):
    """The observations leave some unknowns undetermined. The columns of `freedoms` change no observation."""

    def __init__(self, names: Sequence[str], freedoms: NDArray[np.float64]) -> None:
        self.names, self.freedoms, self.defect = tuple(names), freedoms, freedoms.shape[1]
        super().__init__(f"These observations cannot determine: {', '.join(self.names)}.")


class NotConvergedError(AdjustmentError):
    """An iteration did not settle."""
