"""The model of a baseline: absolute, relative and self-calibration differ only in what is known of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from calibration.adjustment.covariance import Array, Covariance
from calibration.adjustment.errors import NotEstimableError
from calibration.adjustment.model import Model
from calibration.adjustment.solve import adjust
from fieldwork.readers.errors import InputError

from ..declaration import Parameter
from ..evaluation import Problem
from ..formatting import listing
from .layout import gross_misfit_m
from .settings import CONSTANT, SCALE
from .survey import Survey
from .weights import weighting

# A term known this many times worse than one line is not determined in any useful sense.
_HOPELESS = 100
_REFERENCE_CONSTANT = "reference constant"


@dataclass(frozen=True)
class Known:
    """The marks whose distances are given. Unless `weighted`, they are held fixed."""

    marks: list[str]
    distances_m: Array
    covariance_m2: Array = field(default_factory=lambda: np.zeros((1, 1)))
    weighted: bool = False

    @classmethod
    def origin(cls, survey: Survey) -> "Known":
        return cls(survey.order[:1], np.zeros(1))


def unknown(mark: str) -> str:
    return f"mark {mark}"


def build_problem(
    survey: Survey, parameters: Sequence[Parameter], known: Known, reference: Survey | None = None
) -> Problem:
    """`reference` is a better instrument's survey, adjusted together with this one."""
    surveys = [survey, reference] if reference else [survey]
    marks = list(dict.fromkeys(mark for one in surveys for mark in one.order))
    incidence = np.vstack([one.incidence(marks) for one in surveys])
    observed = np.concatenate([one.length_m for one in surveys])
    names = (*map(unknown, marks), *(p.name for p in parameters), *[_REFERENCE_CONSTANT] * bool(reference))

    def design(length_m: Array) -> Array:
        own = survey.terms(parameters, length_m[: len(survey.length_m)])
        terms = block_diag(own, reference.terms([CONSTANT])) if reference else own
        return np.hstack([incidence, -terms])

    ideal_m = _ideal_lengths_m(surveys, incidence, observed)
    covariance = Covariance(np.concatenate([one.variances_m2 for one in surveys]))
    model = Model(design(observed), observed, covariance, names, ideal_design=design(ideal_m))
    prior_m2 = known.covariance_m2 if known.weighted else np.zeros((len(known.marks),) * 2)
    model = model.with_prior([unknown(mark) for mark in known.marks], known.distances_m, prior_m2)
    _refuse_undetermined(model, parameters, survey)
    loose = [mark for mark, variance in zip(known.marks, np.diag(prior_m2), strict=True) if variance > 0]
    prior_count = len(model.observed) - len(observed)
    if prior_count == len(loose):
        prior_labels = [f"the certified distance of mark {mark}" for mark in loose]
    else:
        prior_labels = [f"combination {i + 1} of the certified distances" for i in range(prior_count)]
    method = weighting(survey.settings)
    return Problem(
        model,
        survey.describe() + (reference.describe("reference line") if reference else []),
        parameters,
        unit="mm",
        factor=1e3,
        prior_labels=prior_labels,
        weights_known=method != "equal",
        precision_given=method == "specification" or survey.settings["weights"] == "budget",
        advice="Look at any suspect line first; then at the weather setting, a missing term, or a moved pillar.",
    )


def _ideal_lengths_m(surveys: list[Survey], incidence: Array, observed: Array) -> Array:
    """Lengths that some positions of the marks give exactly. A gross misfit means a wrong name or order."""
    ideal_m = incidence @ np.linalg.lstsq(incidence, observed, rcond=None)[0]
    worst = int(np.abs(ideal_m - observed).argmax())
    if abs(ideal_m[worst] - observed[worst]) > gross_misfit_m(observed[worst]):
        owner, index = [(one, i) for one in surveys for i in range(len(one.length_m))][worst]
        raise InputError.at(
            owner.lines.readings[index][0],
            "Distance",
            f"{observed[worst]:.4f} m for {owner.lines.name(index)} does not fit the other lines, with the marks "
            f"in the order {', '.join(owner.order)}. Check the names of the marks, their order and the distance.",
        )
    return ideal_m


def _refuse_undetermined(model: Model, parameters: Sequence[Parameter], survey: Survey) -> None:
    try:
        solution = adjust(model)
    except NotEstimableError as error:
        lost = [parameter for parameter in parameters if parameter.name in error.names]
        if not lost:
            raise InputError(f"No line ties {listing(error.names)} to a known mark. Measure one.") from error
    else:
        line_sigma_m = np.sqrt(np.median(survey.variances_m2))
        lost = [
            parameter
            for parameter in parameters
            if parameter.group and solution.cofactors([parameter.name])[0, 0] > (_HOPELESS * line_sigma_m) ** 2
        ]
    if not lost:
        return
    if lost == [SCALE]:
        why = "it cannot be told from the unknown length of the baseline. Use a field with certified distances"
    elif any(parameter.group for parameter in lost):
        why = "the lines are too few, or fall on too few phases of the unit length. Measure other distances"
    else:
        why = "there are too few different lines. Measure more"
    raise InputError(
        f"These lines cannot determine {listing(parameter.name for parameter in lost)}: {why}, "
        "or estimate fewer terms.",
        setting="terms",
    )
