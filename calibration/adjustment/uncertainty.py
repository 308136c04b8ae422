"""Stated uncertainty: the fit's scatter, and what repeating the measurement cannot reveal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .covariance import Array
from .solve import Solution


@dataclass(frozen=True)
class Source:
    """One cause of error, as the covariance that it gives the results."""

    name: str
    covariance: Array
    dof: float = math.inf


@dataclass(frozen=True)
class Budget:
    """Independent sources of error in the same results."""

    sources: tuple[Source, ...]

    @property
    def covariance(self) -> Array:
        return np.sum([source.covariance for source in self.sources], axis=0)

    def variances(self, combinations: ArrayLike) -> Array:
        """Each source's variance (rows) in each linear combination of the results (columns)."""
        rows = np.atleast_2d(np.asarray(combinations, float))
        return np.maximum([((rows @ source.covariance) * rows).sum(axis=1) for source in self.sources], 0)

    def combine(self, combinations: ArrayLike) -> tuple[Array, Array]:
        """Standard uncertainty and Welch–Satterthwaite degrees of freedom of each combination."""
        variances = self.variances(combinations)
        total = variances.sum(axis=0)
        shares = np.divide(variances, total, out=np.zeros_like(variances), where=total > 0)
        inverse = (shares**2 / np.array([[source.dof] for source in self.sources])).sum(axis=0)
        return np.sqrt(total), np.divide(1, inverse, out=np.full_like(total, np.inf), where=inverse > 1e-300)


class Propagation:
    """Carries errors of an adjustment's inputs to some of its unknowns.

    `measured` marks the real observations; the other rows are prior values.
    """

    def __init__(self, solution: Solution, names: Sequence[str], measured: NDArray[np.bool_]) -> None:
        self._solution, self._names, self._measured = solution, list(names), measured
        self._gain = solution.gain(names)[:, measured]

    def scatter(self, name: str, *, scaled: bool = True) -> Source:
        """The random error of the measurements alone, as large as the residuals show it to be."""
        covariance = self._gain @ self._solution.model.covariance.select(self._measured).times(self._gain.T)
        if not scaled:
            return Source(name, covariance)
        return Source(name, self._solution.sigma0**2 * covariance, self._solution.dof)

    def systematic(self, name: str, effect: Array, dof: float = math.inf) -> Source:
        """One error shared by the measurements; `effect` is what one deviation of it does to each."""
        shift = self._gain @ effect
        return Source(name, np.outer(shift, shift), dof)

    def known_values(self, name: str, known: Sequence[str], covariance: Array, dof: float = math.inf) -> Source:
        """The error of the values given for `known`, whether they were held fixed or weighted."""
        # Moving the truth, its given value and the measurements together moves only that unknown.
        # So the response to the given value alone is that, less the response to the measurements.
        model = self._solution.model
        itself = np.equal.outer(model.columns(self._names), model.columns(known))
        response = itself - self._gain @ model.design[self._measured][:, model.columns(known)]
        return Source(name, response @ covariance @ response.T, dof)
