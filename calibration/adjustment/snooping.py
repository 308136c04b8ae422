"""Data snooping: find suspect observations one at a time, readjusting after each."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from . import distributions
from .covariance import Array
from .errors import NotEstimableError
from .hypotheses import global_test
from .solve import Solution, adjust

Method = Literal["auto", "w", "t"]

# Each suspect costs an adjustment, and this many mean that the model is wrong, not the readings.
_MOST_SUSPECTS = 50


@dataclass(frozen=True)
class Snooping:
    """Each observation's statistic, from the round that flagged it or else from the last one.

    A statistic is not a number where the observation cannot be tested. `twins` gives, for a
    suspect, the observations that would explain the misfit equally well.
    """

    statistics: Array
    criticals: Array
    methods: tuple[str, ...]
    suspects: tuple[int, ...]
    twins: dict[int, tuple[int, ...]]


def w_statistics(solution: Solution) -> Array:
    """Baarda's statistic: standard normal when the stated precision is right."""
    cofactors = np.where(solution.controlled, solution.test_cofactors, np.nan)
    return solution.weighted_residuals / np.sqrt(cofactors)


def t_statistics(solution: Solution, smallest_sigma0: Array | float = 0.0) -> Array:
    """Each observation against the scatter of all the others: Student's t with f − 1 degrees of freedom."""
    w = w_statistics(solution)
    if solution.dof < 2:
        return np.full(len(w), np.nan)
    if solution.square_sum == 0:
        return w * 0
    others = (solution.square_sum - w**2) / (solution.dof - 1)
    return w / np.sqrt(np.maximum(others, np.maximum(smallest_sigma0**2, solution.square_sum * 1e-16)))


def snoop(
    solution: Solution,
    *,
    method: Method = "auto",
    precision_known: bool = True,
    alpha0: float = 0.001,
    alpha: float = 0.05,
    smallest_sigma0: Array | float = 0.0,
) -> Snooping:
    """Flag the worst observation, adjust without it, and repeat until none fails.

    `auto` is the w-test where the precision is known and the global test passes, else the t-test.
    `smallest_sigma0` is a floor under the scatter in the t-test, for all observations or for each.
    """
    count = len(solution.residuals)
    statistics, criticals = np.full(count, np.nan), np.full(count, np.nan)
    methods = np.full(count, "t")
    keep, floors = np.ones(count, bool), np.broadcast_to(smallest_sigma0, count)
    suspects: list[int] = []
    twins: dict[int, tuple[int, ...]] = {}
    current = solution
    while current.dof > 0:
        trusted = method == "auto" and precision_known and not global_test(current, alpha).rejected
        use_w = method == "w" or trusted
        found = w_statistics(current) if use_w else t_statistics(current, floors[keep])
        if np.isnan(found).all():
            break
        critical = distributions.coverage_factor(math.inf if use_w else current.dof - 1, alpha0)
        statistics[keep], criticals[keep], methods[keep] = found, critical, "w" if use_w else "t"
        size = np.nan_to_num(np.abs(found))
        if size.max() <= critical or len(suspects) == _MOST_SUSPECTS:
            break
        w = np.nan_to_num(np.abs(w_statistics(current)))
        rows, chosen = np.flatnonzero(keep), int(np.argmax(np.where(size > critical, w, 0).round(9)))
        worst = int(rows[chosen])
        equals = [int(i) for i in rows[np.isclose(w, w[chosen], rtol=1e-7, atol=0)] if i != worst]
        suspects.append(worst)
        twins[worst] = tuple(equals)
        keep[worst] = False
        try:
            current = adjust(solution.model.select(keep))
        except NotEstimableError:
            break
    return Snooping(statistics, criticals, tuple(str(m) for m in methods), tuple(suspects), twins)
