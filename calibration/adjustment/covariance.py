"""The observations' covariance, kept in blocks so that nothing of size n × n is needed."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from .errors import AdjustmentError

Array = NDArray[np.float64]


class Covariance:
    """A block-diagonal `Q`. A block is a vector of variances or a full matrix.

    `W` is the whitening matrix: `WᵀW = P = Q⁻¹`.
    """

    def __init__(self, *blocks: ArrayLike) -> None:
        self.blocks: tuple[Array, ...] = tuple(b for b in (np.asarray(b, float) for b in blocks) if b.size)
        self.size = sum(len(block) for block in self.blocks)
        for block in self.blocks:
            if not np.isfinite(block).all() or (_diagonal(block) <= 0).any():
                raise AdjustmentError("Every observation needs a finite deviation above zero.")

    @property
    def variances(self) -> Array:
        return np.concatenate([_diagonal(block) for block in self.blocks])

    @property
    def weight_diagonal(self) -> Array:
        """The diagonal of `P`."""
        return np.concatenate([w**2 if w.ndim == 1 else (w**2).sum(axis=0) for w in self._whiteners])

    @property
    def log_determinant(self) -> float:
        return -2 * float(sum(np.log(_diagonal(w)).sum() for w in self._whiteners))

    def root(self) -> Array:
        """`L` with `L Lᵀ = Q`: a vector of deviations when nothing is correlated."""
        if all(block.ndim == 1 for block in self.blocks):
            return np.sqrt(self.variances)
        return linalg.block_diag(*(np.diag(np.sqrt(b)) if b.ndim == 1 else np.linalg.cholesky(b) for b in self.blocks))

    def weigh(self, matrix: Array) -> Array:
        """`P @ matrix`."""
        return self.whiten_transposed(self.whiten(matrix))

    def whiten(self, matrix: Array) -> Array:
        """`W @ matrix`."""
        return self._multiply(self._whiteners, matrix)

    def whiten_transposed(self, matrix: Array) -> Array:
        """`Wᵀ @ matrix`."""
        return self._multiply(tuple(w.T for w in self._whiteners), matrix)

    def times(self, matrix: Array) -> Array:
        """`Q @ matrix`."""
        return self._multiply(self.blocks, matrix)

    def select(self, keep: NDArray[np.bool_]) -> "Covariance":
        """The covariance of the observations where `keep` is true."""
        kept = (
            block[keep[span]] if block.ndim == 1 else block[np.ix_(keep[span], keep[span])]
            for block, span in zip(self.blocks, self._spans(), strict=True)
        )
        return Covariance(*kept)

    @cached_property
    def _whiteners(self) -> tuple[Array, ...]:
        return tuple(_whitener(block) for block in self.blocks)

    def _spans(self) -> Iterator[slice]:
        start = 0
        for block in self.blocks:
            yield slice(start, start + len(block))
            start += len(block)

    def _multiply(self, factors: tuple[Array, ...], matrix: Array) -> Array:
        product = np.empty(matrix.shape)
        for factor, span in zip(factors, self._spans(), strict=True):
            product[span] = (matrix[span].T * factor).T if factor.ndim == 1 else factor @ matrix[span]
        return product


def _diagonal(block: Array) -> Array:
    return block if block.ndim == 1 else np.diag(block)


def _whitener(block: Array) -> Array:
    if block.ndim == 1:
        return 1 / np.sqrt(block)
    try:
        root = linalg.cholesky(block, lower=True)
    except linalg.LinAlgError:
        raise AdjustmentError("The observations' covariance matrix is not positive definite.") from None
    return linalg.solve_triangular(root, np.eye(len(block)), lower=True)


def semidefinite_root(covariance: Array) -> Array:
    """`L` with `L Lᵀ` equal to a covariance that may be singular."""
    deviations = np.sqrt(np.diag(covariance))
    safe = np.where(deviations > 0, deviations, 1)
    spread, axes = np.linalg.eigh(covariance / np.outer(safe, safe))
    real = spread > 1e-14
    return deviations[:, None] * axes[:, real] * np.sqrt(spread[real])
