"""Least squares: the one solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .covariance import Array
from .errors import NotConvergedError
from .factor import DenseFactor, Factor
from .model import Model

# Below this share of its weight, an observation is checked by nothing but rounding.
_UNCONTROLLED = 1e-8


@dataclass(frozen=True)
class Solution:
    """An adjusted model. Residuals are adjusted minus observed; the a priori σ₀ is 1."""

    model: Model
    estimates: Array
    residuals: Array
    _factor: Factor

    @property
    def dof(self) -> int:
        return len(self.residuals) - self._factor.rank

    @cached_property
    def weighted_residuals(self) -> Array:
        """`Pv`."""
        return self.model.covariance.weigh(self.residuals)

    @cached_property
    def square_sum(self) -> float:
        """`vᵀPv`; zero when the residuals are nothing but floating-point rounding."""
        whiten = self.model.covariance.whiten
        length = np.linalg.norm(whiten(self.residuals))
        rounding = 8 * np.finfo(float).eps * np.linalg.norm(whiten(self.model.observed))
        return float(length**2) if length > rounding else 0.0

    @property
    def sigma0(self) -> float:
        """σ̂, a posteriori over a priori. Not a number when nothing is redundant."""
        return float(np.sqrt(self.square_sum / self.dof)) if self.dof else float("nan")

    @property
    def redundancies(self) -> Array:
        """`(Qv P)ᵢᵢ`. They sum to the degrees of freedom."""
        return np.where(self.controlled, 1 - self._leverages[0], 0.0)

    @cached_property
    def test_cofactors(self) -> Array:
        """`(P Qv P)ᵢᵢ`, the cofactors of `Pv`."""
        return self.model.covariance.weight_diagonal - self._leverages[1]

    @cached_property
    def controlled(self) -> NDArray[np.bool_]:
        """Whether the other observations check each one at all."""
        return self.test_cofactors > _UNCONTROLLED * self.model.covariance.weight_diagonal

    def values(self, names: Sequence[str]) -> Array:
        return self.estimates[self.model.columns(names)]

    def cofactors(self, names: Sequence[str]) -> Array:
        """These unknowns' covariance before scaling by σ̂²."""
        root = self.cofactor_root(names)
        return root @ root.T

    def cofactor_root(self, names: Sequence[str]) -> Array:
        return self._factor.cofactor_root(self.model.columns(names))

    def unexplained(self, columns: Array) -> Array:
        """`Qv P @ columns`: what the model's unknowns cannot absorb of them."""
        return columns - self.model.design @ (self.gain(self.model.names) @ columns)

    def gain(self, names: Sequence[str]) -> Array:
        """The derivative of these estimates by each observation."""
        return self._factor.gain(self.model.columns(names))

    @cached_property
    def _leverages(self) -> tuple[Array, Array]:
        return self._factor.leverages()


def adjust(model: Model) -> Solution:
    """Minimise `vᵀPv` under the model's constraints. Raises `NotEstimableError`, with names."""
    factor = DenseFactor(model)
    estimates = factor.solve(model.observed)
    return Solution(model, estimates, model.design @ estimates - model.observed, factor)


def adjust_nonlinear(
    linearise: Callable[[Array], Model], start: ArrayLike, *, tolerance: float = 1e-8, limit: int = 100
) -> Solution:
    """Gauss–Newton. `linearise(x)` gives the model of the increments at `x`: observed minus computed.

    It stops when a step moves the fitted observations by less than `tolerance` of their deviation.
    """
    point = np.asarray(start, float)
    for _ in range(limit):
        step = adjust(linearise(point))
        point = point + step.estimates
        movement = step.model.covariance.whiten(step.model.design @ step.estimates)
        rounding = 8 * np.finfo(float).eps * step.model.covariance.whiten(np.abs(step.model.design) @ abs(point))
        if np.linalg.norm(movement) < max(tolerance, float(np.linalg.norm(rounding))):
            return replace(step, estimates=point)
    raise NotConvergedError(f"The adjustment did not settle in {limit} iterations. Check the starting values.")
