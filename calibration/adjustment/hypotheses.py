"""Tests of an adjustment: of the whole model, of its parameters, of terms left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import distributions
from .covariance import Array
from .solve import Solution


@dataclass(frozen=True)
class Outcome:
    """One test. `lower_critical` is set where a small statistic rejects too."""

    distribution: str
    statistic: float
    dof: tuple[float, ...]
    critical: float
    p_value: float
    alpha: float
    lower_critical: float | None = None

    @property
    def too_large(self) -> bool:
        return self.statistic > self.critical

    @property
    def too_small(self) -> bool:
        return self.lower_critical is not None and self.statistic < self.lower_critical

    @property
    def rejected(self) -> bool:
        return self.too_large or self.too_small


def ratio(numerator: float, denominator: float) -> float:
    """A quotient in which an exact fit makes any effect infinitely clear, and no effect zero."""
    if denominator > 0:
        return numerator / denominator
    return math.inf if numerator > 0 else 0.0


def f_outcome(statistic: float, numerator_dof: float, denominator_dof: float, alpha: float) -> Outcome:
    critical = distributions.f_quantile(1 - alpha, numerator_dof, denominator_dof)
    p_value = distributions.f_upper_tail(statistic, numerator_dof, denominator_dof)
    return Outcome("F", statistic, (numerator_dof, denominator_dof), critical, p_value, alpha)


def t_outcome(value: float, deviation: float, dof: float, alpha: float) -> Outcome:
    """Two-sided: does `value` differ from zero?"""
    statistic = ratio(abs(value), deviation)
    critical = distributions.coverage_factor(dof, alpha)
    return Outcome("t", statistic, (dof,), critical, distributions.t_two_tails(statistic, dof), alpha)


def global_test(solution: Solution, alpha: float = 0.05) -> Outcome:
    """Do the residuals agree with the stated precision? Two-sided."""
    statistic, dof = solution.square_sum, solution.dof
    return Outcome(
        "χ²",
        statistic,
        (dof,),
        critical=distributions.chi2_quantile(1 - alpha / 2, dof),
        lower_critical=distributions.chi2_quantile(alpha / 2, dof),
        p_value=2 * min(distributions.chi2_tails(statistic, dof)),
        alpha=alpha,
    )


def significance_test(solution: Solution, names: Sequence[str], alpha: float = 0.05, *, scaled: bool = True) -> Outcome:
    """Do these unknowns, together, differ from zero? Against σ̂, or against σ₀ if not `scaled`."""
    cofactors = solution.cofactors(names)
    deviations = np.sqrt(np.diag(cofactors))
    values = solution.values(names) / deviations
    form = float(values @ np.linalg.solve(cofactors / np.outer(deviations, deviations), values))
    if solution.square_sum == 0 and form < _rounding(solution):
        form = 0.0
    variance, dof = (solution.sigma0**2, solution.dof) if scaled else (1.0, math.inf)
    return f_outcome(ratio(form / len(names), variance), len(names), dof, alpha)


def candidate_test(solution: Solution, columns: Array, alpha: float = 0.05) -> Outcome | None:
    """Would these further columns improve the fit? Needs no new adjustment.

    None when the model already spans them, or when they would use up all redundancy.
    """
    model = solution.model
    whitened = model.covariance.whiten(columns)
    lengths = np.linalg.norm(whitened, axis=0)
    lengths[lengths == 0] = 1
    unexplained = model.covariance.whiten(columns - model.design @ (solution.gain(model.names) @ columns))
    basis, singular, _ = np.linalg.svd(unexplained / lengths, full_matrices=False)
    basis = basis[:, singular > 1e-7]
    rank = basis.shape[1]
    if not 0 < rank < solution.dof:
        return None
    gained = float(((basis.T @ model.covariance.whiten(solution.residuals)) ** 2).sum())
    gained = min(gained, solution.square_sum)
    remaining = (solution.square_sum - gained) / (solution.dof - rank)
    return f_outcome(ratio(gained / rank, remaining), rank, solution.dof - rank, alpha)


def _rounding(solution: Solution) -> float:
    whitened = solution.model.covariance.whiten(solution.model.observed)
    return float((1e3 * np.finfo(float).eps * np.linalg.norm(whitened)) ** 2)
