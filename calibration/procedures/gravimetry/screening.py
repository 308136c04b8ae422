"""The fit, with its observations tested in a model whose scale columns hold no noise.

A scale's column is made of the readings, so it holds their noise and can explain part of the residuals: a meter
that reads nothing has none. That lowers the scale a little, and makes sound known values look like gross blunders.
"""

from dataclasses import dataclass, replace

import numpy as np

from calibration.adjustment.covariance import Array
from calibration.adjustment.model import Model
from calibration.adjustment.solve import adjust
from fieldwork.readers.errors import InputError

from ..fitting import Fit, fit_problem
from ..result import Result
from ..settings import Settings
from .design import Design
from .tares import seek_tares


@dataclass(frozen=True)
class Fits:
    """`reported` is plain least squares. It keeps the observations that `screened`, the noiseless one, kept."""

    reported: Fit
    screened: Fit


def fit_design(design: Design, settings: Settings, result: Result) -> Fits:
    problem, solution = design.problem, adjust(design.problem.model)
    scales = [term for term in design.scales if term.parameter in problem.parameters]
    names, count = [term.parameter.name for term in scales], len(design.survey.marks)
    values = solution.values(names)
    if (np.abs(values) > 0.5).any():
        raise InputError(
            "The readings differ from station to station quite unlike the known gravity. Check the stations' names, "
            "the units of both, and that the known range is far above the readings' scatter."
        )
    changes_mgal = np.zeros((len(solution.residuals), len(scales)))
    for index, term in enumerate(scales):
        changes_mgal[:count, index] = term.ideal / (1 + values[index]) - term.effect
    noiseless = replace(problem, model=_moved(problem.model, names, values, changes_mgal))
    screened = fit_problem(seek_tares(replace(design, problem=noiseless), settings, result), settings)
    if not scales:
        return Fits(screened, screened)
    whole = replace(screened.problem, model=_moved(screened.problem.model, names, values, -changes_mgal))
    solution = adjust(_moved(screened.solution.model, names, values, -changes_mgal[screened.kept]))
    return Fits(replace(screened, problem=whole, solution=solution), screened)


def _moved(model: Model, names: list[str], values: Array, changes_mgal: Array) -> Model:
    """The model with changed scale columns, and the same residuals where the scales have these values."""
    design = model.design.copy()
    design[:, model.columns(names)] -= changes_mgal
    return replace(model, design=design, observed=model.observed - changes_mgal @ values)
