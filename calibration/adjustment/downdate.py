"""Taking observations out of a large adjustment, one after another, without factorising it again."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import blas

from .covariance import Array
from .solve import Solution

# One pass through the factor serves this many observations at little more than the price of one.
_AT_ONCE = 48


class Downdated:
    """The misfit that remains. Leaving an observation out changes `P Qv P` by a matrix of rank one."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._covariance = solution, solution.model.covariance
        self.dof, self.square_sum = solution.dof, solution.square_sum
        self._kept = np.ones(len(solution.residuals), bool)
        self._weighted, self._cofactors = solution.weighted_residuals.copy(), solution.test_cofactors.copy()
        self._weighted_design: Any = self._covariance.weigh(solution.model.design)
        self._changes: list[Array] = []
        self._ready: dict[int, Array] = {}
        self._ready_since = 0

    @property
    def weighted_residuals(self) -> Array:
        return self._weighted[self._kept]

    @property
    def test_cofactors(self) -> Array:
        return self._cofactors[self._kept]

    @property
    def controlled(self) -> NDArray[np.bool_]:
        return (self._cofactors > self._solution.least_test_cofactors)[self._kept]

    def leave_out(self, row: int, urgency: Array) -> None:
        """`row` counts all observations. `urgency`, for each that is kept, says which are likely to follow."""
        if row not in self._ready:
            failing = np.flatnonzero(urgency)
            likely = np.flatnonzero(self._kept)[failing[np.argsort(-urgency[failing])[:_AT_ONCE]]]
            self._prepare(sorted({row, *likely.tolist()}))
        column = self._ready.pop(row)
        for change in self._changes[self._ready_since :]:
            column = blas.daxpy(change, column, a=-change[row])
        change = column / np.sqrt(column[row])
        self._weighted -= change * (self._weighted[row] / change[row])
        self._cofactors -= change**2
        self._changes.append(change)
        self._kept[row], self.dof = False, self.dof - 1
        self.square_sum = float(self._weighted @ self._covariance.times(self._weighted))

    def _prepare(self, rows: list[int]) -> None:
        """These columns of `P Qv P` as it is now."""
        units = sparse.csr_array((np.ones(len(rows)), (rows, range(len(rows)))), (len(self._kept), len(rows)))
        weights = sparse.coo_array(self._covariance.weigh(units))
        pulls = self._solution.cofactors_times(-self._weighted_design[rows].T.toarray())
        columns = np.ascontiguousarray((self._weighted_design @ pulls).T)
        columns[weights.col, weights.row] += weights.data
        for start in range(0, len(self._changes), _AT_ONCE):
            changes = np.array(self._changes[start : start + _AT_ONCE])
            columns -= changes[:, rows].T @ changes
        self._ready, self._ready_since = dict(zip(rows, columns, strict=True)), len(self._changes)
