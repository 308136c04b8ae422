"""Variance components: `C = Σ σₖ² Vₖ`, by restricted maximum likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .covariance import Array, Covariance
from .errors import AdjustmentError, NotConvergedError
from .model import Model
from .solve import adjust

_MOST_OBSERVATIONS = 3000
_ITERATIONS = 1000
# A component at zero still needs a trace of variance, or its observations would have infinite weight.
_FLOOR = 1e-6


@dataclass(frozen=True)
class Components:
    """`unclipped` is the last step before negative values were cut off at zero."""

    names: tuple[str, ...]
    variances: Array
    unclipped: Array
    covariance: Array
    model: Model
    _parts: Array
    _reduced_weights: Array

    def step_from(self, errors: Array) -> Array:
        """Unclipped estimates, at the present weights, from other errors of the observations (columns)."""
        weighted = (self._reduced_weights @ errors)[: self._parts.shape[1]]
        traces = self._parts @ np.diag(self._reduced_weights)[: self._parts.shape[1]]
        return self.variances[:, None] + self.covariance @ (self._parts @ weighted**2 - traces[:, None]) / 2


def estimate_components(model: Model, parts: Mapping[str, Array]) -> Components:
    """Each part is the diagonal of a `Vₖ` over the model's first rows. Any rows after them keep their covariance."""
    from scipy.optimize import nnls

    if len(model.observed) > _MOST_OBSERVATIONS:
        raise AdjustmentError(f"Variance components are limited to {_MOST_OBSERVATIONS:,} observations.")
    names, diagonals = tuple(parts), np.array(list(parts.values()))
    count = diagonals.shape[1]
    rest = model.covariance.select(np.arange(len(model.observed)) >= count).blocks
    first = adjust(model)
    if not first.dof or not first.square_sum:
        raise AdjustmentError("The observations fit exactly, so they say nothing of their precision.")
    # Start with equal shares of the scatter that the residuals show.
    start = first.sigma0**2 * model.covariance.variances[:count].mean() / diagonals.max(axis=1) / len(names)
    variances, last_step, stride = start, np.zeros(len(names)), 1.0
    for _ in range(_ITERATIONS):
        used = np.maximum(variances, _FLOOR * start)
        solution = adjust(replace(model, covariance=Covariance(used @ diagonals, *rest)))
        reduced = solution.model.covariance.weigh(solution.unexplained(np.eye(len(model.observed))))
        normal = diagonals @ reduced[:count, :count] ** 2 @ diagonals.T / 2
        score = diagonals @ (solution.weighted_residuals[:count] ** 2 - np.diag(reduced)[:count]) / 2
        scale = np.sqrt(np.diag(normal))
        if scale.min() * start.max() < 1e-12 or np.linalg.eigvalsh(normal / np.outer(scale, scale))[0] < 1e-10:
            raise AdjustmentError(f"These observations cannot tell the variances of {', '.join(names)} apart.")
        root = np.linalg.cholesky(normal / np.outer(scale, scale))
        covariance = np.linalg.inv(root @ root.T) / np.outer(scale, scale)
        unclipped = used + covariance @ score
        better = nnls(root.T, root.T @ (unclipped * scale))[0] / scale
        if (np.abs(better - variances) * scale < 1e-4).all():
            return Components(names, better, unclipped, covariance, solution.model, diagonals, reduced)
        # Scoring can swing between two values, or creep; the stride follows.
        step = (better - variances) * scale
        stride = stride / 2 if step @ last_step < 0 else min(1.0, stride * 1.2)
        variances, last_step = variances + stride * (better - variances), step
    raise NotConvergedError("The variance components did not settle. There are too few observations for them.")
