"""A datum for a model that has none."""

from collections.abc import Collection

import numpy as np

from .covariance import Array
from .errors import NotEstimableError
from .model import Model
from .solve import adjust


def with_inner_constraints(model: Model, over: Collection[str], approximate: Array, *, free: Collection[str]) -> Model:
    """Remove the rank defect so that the unknowns `over` move least from their approximate values.

    Only the unknowns in `free` may depend on the datum: for any other, this would invent a value.
    """
    try:
        adjust(model)
    except NotEstimableError as defect:
        if not set(defect.names) <= set(free):
            raise
        rows = defect.freedoms.T * np.isin(model.names, list(over))
        rows = rows[np.linalg.norm(rows, axis=1) > 1e-9 * np.linalg.norm(defect.freedoms, axis=0)]
        return model.constrained(rows, rows @ approximate)
    return model
