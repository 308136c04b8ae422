"""How large an error could pass unseen. Needs the design and the weights, no measured value."""

import numpy as np

from .covariance import Array
from .distributions import normal_quantile
from .solve import Solution


def noncentrality(alpha0: float = 0.001, power: float = 0.8) -> float:
    """δ₀: the shift of a normal statistic that a two-sided test finds with this probability."""
    return normal_quantile(1 - alpha0 / 2) + normal_quantile(power)


def detectable_blunders(solution: Solution, alpha0: float = 0.001, power: float = 0.8) -> Array:
    """The smallest blunder in each observation that the w-test finds; infinite where nothing checks it."""
    blunders = np.full(len(solution.residuals), np.inf)
    checked = solution.controlled
    blunders[checked] = noncentrality(alpha0, power) / np.sqrt(solution.test_cofactors[checked])
    return blunders
