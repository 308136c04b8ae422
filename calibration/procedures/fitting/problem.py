"""A model with the names that people know it by, and its adjustment."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.adjustment.components import Components, estimate_components
from calibration.adjustment.covariance import Array
from calibration.adjustment.model import Model
from calibration.adjustment.monte_carlo import Draw
from calibration.adjustment.snooping import Alternative, Snooping, snoop
from calibration.adjustment.solve import Solution, adjust
from calibration.adjustment.uncertainty import Budget, Propagation, Source
from fieldwork.readers.errors import InputError, quote

from ..declaration import Parameter
from ..expressions import linear_equation, statements
from ..settings import Settings


def unknown(mark: str) -> str:
    """A mark's name in a model, and in the equations that users write."""
    return f"[{mark}]"


@dataclass(frozen=True)
class Problem:
    """`observations` describes each measured row of the model: a `label`, and maybe a `group` and a `from`.

    The rows after them are prior values: first `prior_labels`, then the user's `belief_labels`.
    `weights_known` is false when the weights are only relative, so that σ̂ has nothing to be tested against.
    `smallest_sigma0` stops rounded readings that happen to agree from condemning one that is a step off.
    `movable` has the known marks that may have moved. `variance_parts` asks for variance components.
    `limits` is the specification that an undetected blunder's effect on a parameter should stay within.
    `simulator` draws the parameters through the non-linear model.
    `other_units` gives the measured rows that are not in `unit` their own unit and factor.
    One that `allows_for_chance` is not unsound for the suspects that so many observations must have by chance.
    """

    model: Model
    observations: Sequence[dict[str, Any]]
    parameters: Sequence[Parameter]
    unit: str
    factor: float = 1.0
    prior_labels: Sequence[str] = ()
    belief_labels: Sequence[str] = ()
    weights_known: bool = True
    precision_given: bool = True
    smallest_sigma0: float = 0.0
    advice: str = "Check the stated precision, and whether the model lacks a term."
    movable: Mapping[str, Alternative] = field(default_factory=dict)
    variance_parts: Mapping[str, Array] = field(default_factory=dict)
    limits: Mapping[str, float | None] = field(default_factory=dict)
    simulator: "Callable[[Fit, Budget], Draw] | None" = None
    other_units: Sequence[tuple[NDArray[np.bool_], str, float]] = ()
    allows_for_chance: bool = False

    @property
    def labels(self) -> list[str]:
        return [*(observation["label"] for observation in self.observations), *self.prior_labels, *self.belief_labels]

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def on_all_rows(self, on_measurements: Array) -> Array:
        """Columns that leave the prior values alone."""
        padded = np.zeros((len(self.model.observed), *on_measurements.shape[1:]))
        padded[: len(on_measurements)] = on_measurements
        return padded

    def equations(self, texts: Sequence[str], setting: str) -> tuple[Array, Array]:
        """Users' equations as `matrix @ unknowns = values`. Parameters are in their own units, marks in metres."""
        factors = {parameter.name: parameter.factor for parameter in self.parameters}
        factors |= {name: 1.0 for name in self.model.names if name.startswith("[")}
        matrix, values = np.zeros((len(texts), len(self.model.names))), np.zeros(len(texts))
        for row, text in enumerate(texts):
            coefficients, values[row] = linear_equation(text, factors, setting)
            matrix[row, self.model.columns(list(coefficients))] = [c * factors[n] for n, c in coefficients.items()]
        return matrix, values

    def with_beliefs(self, matrix: Array, values: Array, deviations: Array, labels: Sequence[str]) -> "Problem":
        """The problem with weighted prior values of its parameters."""
        model = self.model.with_observations(matrix, values, deviations**2)
        return replace(self, model=model, belief_labels=[*self.belief_labels, *labels])

    def with_user_knowledge(self, settings: Settings) -> "Problem":
        """The problem with the settings `constraints` and `priors`."""
        model = self.model.constrained(*self.equations(statements(settings["constraints"]), "constraints"))
        problem, texts = replace(self, model=model), statements(settings["priors"])
        if not texts:
            return problem
        if not self.weights_known:
            raise InputError(
                "Prior values are weighed against the readings, so give their precision.", setting="priors"
            )
        equations, deviations = zip(*map(_with_deviation, texts), strict=True)
        labels = [f"the prior value {text}" for text in texts]
        return problem.with_beliefs(*self.equations(equations, "priors"), np.array(deviations), labels)


def _with_deviation(text: str) -> tuple[str, float]:
    equation, _, deviation = text.replace("+/-", "±").replace("+-", "±").partition("±")
    try:
        if 1e-100 < float(deviation) < 1e100:
            return equation, float(deviation)
    except ValueError:
        pass
    raise InputError(f"{quote(text)} needs a deviation above zero, as in scale = 1.2 +- 0.5.", setting="priors")


@dataclass(frozen=True)
class Fit:
    """`solution` is that of the model's rows where `kept` is true, with the marks in `freed` let go."""

    problem: Problem
    settings: Settings
    solution: Solution
    snooping: Snooping
    kept: NDArray[np.bool_]
    freed: tuple[str, ...] = ()
    components: Components | None = None

    @property
    def scaled(self) -> bool:
        return self.settings["scale_covariance"] or not self.problem.weights_known

    @property
    def sigma(self) -> float:
        """What cofactors are scaled by: σ̂, or 1 when the stated precision is trusted."""
        return self.solution.sigma0 if self.scaled else 1.0

    @property
    def stated_sigma(self) -> float:
        """σ₀. Relative weights carry no precision of their own, so there the residuals supply it."""
        return 1.0 if self.problem.weights_known else self.solution.sigma0

    @property
    def dof(self) -> float:
        return self.solution.dof if self.scaled else math.inf

    @property
    def kept_measurements(self) -> NDArray[np.bool_]:
        return self.kept[: len(self.problem.observations)]

    def deviations(self, names: Sequence[str]) -> Array:
        return self.sigma * np.linalg.norm(self.solution.cofactor_root(names), axis=1)

    def propagation(self, names: Sequence[str]) -> Propagation:
        return Propagation(self.solution, names, np.flatnonzero(self.kept) < len(self.problem.observations))

    def sources(self, propagation: Propagation, shared: Mapping[str, Array] | None = None) -> list[Source]:
        """The scatter, the user's prior values, and errors that the measurements share (a value for each)."""
        sources = [propagation.scatter("Scatter of the observations", scaled=self.scaled)]
        beliefs = np.flatnonzero(self.kept) >= len(self.kept) - len(self.problem.belief_labels)
        if beliefs.any():
            sources.append(propagation.random("Prior values of the parameters", beliefs, max(1.0, self.sigma)))
        return sources + [propagation.systematic(n, e[self.kept_measurements]) for n, e in (shared or {}).items()]

    def budget(self, names: Sequence[str], shared: Mapping[str, Array] | None = None) -> Budget:
        return Budget(tuple(self.sources(self.propagation(names), shared)))


def fit_problem(problem: Problem, settings: Settings, solution: Solution | None = None) -> Fit:
    """`solution` is that of the problem's model, if it is at hand."""
    solution = solution or adjust(problem.model)
    if solution.dof < 1:
        raise InputError(
            f"The {len(problem.observations)} observations only just fix the unknowns, so nothing checks "
            "the result and it has no uncertainty. Measure more, or estimate fewer terms."
        )
    components = None
    if parts := _variance_parts(problem, settings):
        components = estimate_components(problem.model, parts)
        problem = replace(problem, model=components.model, weights_known=False)
        solution = adjust(problem.model)
    if settings["outlier_test"] == "w" and not problem.weights_known:
        raise InputError("The w-test needs a stated precision. Give one, or choose the t-test.", setting="outlier_test")
    # A close fit does not make a prior value better than its certificate says.
    floors = np.where(np.arange(len(solution.residuals)) < len(problem.observations), problem.smallest_sigma0, 1.0)
    causes = {name: replace(cause, column=problem.on_all_rows(cause.column)) for name, cause in problem.movable.items()}
    snooping = snoop(
        solution,
        method=settings["outlier_test"],
        precision_known=problem.weights_known and problem.precision_given,
        alpha0=settings["alpha0"],
        alpha=settings["alpha"],
        smallest_sigma0=floors,
        alternatives=causes,
    )
    fit = Fit(problem, settings, solution, snooping, np.ones(len(solution.residuals), bool), (), components)
    return without_suspects(fit) if settings["outliers"] == "reject" else fit


def without_suspects(fit: Fit) -> Fit:
    """The fit with suspect observations left out and moved marks let go, as far as one degree of freedom remains."""
    problem, room = fit.problem, fit.solution.dof - 1
    freed = tuple(fit.snooping.shifts)[:room]
    suspects = fit.snooping.suspects[: room - len(freed)]
    if not freed and not suspects:
        return fit
    kept, model = ~np.isin(np.arange(len(fit.kept)), suspects), problem.model
    for name in freed:
        model = model.with_columns([name], problem.on_all_rows(problem.movable[name].column)[:, None])
    components = fit.components
    if components:  # the suspects had swollen them
        parts = _variance_parts(problem, fit.settings)
        kept_parts = {name: part[kept[: len(part)]] for name, part in parts.items()}
        components = estimate_components(model.select(kept), kept_parts)
    solution = adjust(components.model if components else model.select(kept))
    return replace(
        fit, problem=replace(problem, model=model), solution=solution, kept=kept, freed=freed, components=components
    )


def _variance_parts(problem: Problem, settings: Settings) -> Mapping[str, Array]:
    if not settings.get("group_variances"):
        return problem.variance_parts
    groups = np.array([observation.get("group", "") for observation in problem.observations])
    if len(set(groups)) < 2 or problem.variance_parts or problem.model.covariance.blocks[0].ndim > 1:
        raise InputError(
            "A variance for each group needs two groups or more, and weights that are not themselves estimated.",
            setting="group_variances",
        )
    variances = problem.model.covariance.variances[: len(groups)]
    return {str(group): variances * (groups == group) for group in dict.fromkeys(groups)}
