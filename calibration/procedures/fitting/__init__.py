"""Adjust a procedure's model, test it, and write both into the result. Written once, for all procedures."""

from .problem import Fit, Problem, fit_problem
from .report import report_fit, residual_series

__all__ = ["Fit", "Problem", "fit_problem", "report_fit", "residual_series"]
