"""Adjust a procedure's model, test it, and write both into the result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.adjustment import hypotheses
from calibration.adjustment.covariance import Array
from calibration.adjustment.distributions import deviation_interval
from calibration.adjustment.model import Model
from calibration.adjustment.reliability import detectable_blunders
from calibration.adjustment.snooping import Snooping, snoop
from calibration.adjustment.solve import Solution, adjust
from calibration.adjustment.uncertainty import Budget, Propagation
from fieldwork.readers.errors import InputError

from .declaration import Parameter
from .formatting import listing, number
from .result import Result, series
from .settings import Settings

_STRONG_CORRELATION = 0.95


@dataclass(frozen=True)
class Problem:
    """A model with the names that people know it by.

    `observations` describes each measured row of the model, with a `label` at least.
    `prior_labels` names the rows after them, which are prior values.
    `weights_known` is false when the weights are only relative, so that σ̂ has nothing to be tested against.
    `smallest_sigma0` stops rounded readings that happen to agree from condemning one that is a step off.
    """

    model: Model
    observations: Sequence[dict[str, Any]]
    parameters: Sequence[Parameter]
    unit: str
    factor: float = 1.0
    prior_labels: Sequence[str] = ()
    weights_known: bool = True
    precision_given: bool = True
    smallest_sigma0: float = 0.0
    advice: str = "Check the stated precision, and whether the model lacks a term."

    @property
    def labels(self) -> list[str]:
        return [*(observation["label"] for observation in self.observations), *self.prior_labels]

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]


@dataclass(frozen=True)
class Fit:
    """`solution` is that of the model's rows where `kept` is true."""

    problem: Problem
    settings: Settings
    solution: Solution
    snooping: Snooping
    kept: NDArray[np.bool_]

    @property
    def scaled(self) -> bool:
        return self.settings["scale_covariance"] or not self.problem.weights_known

    @property
    def sigma(self) -> float:
        """What cofactors are scaled by: σ̂, or 1 when the stated precision is trusted."""
        return self.solution.sigma0 if self.scaled else 1.0

    @property
    def dof(self) -> float:
        return self.solution.dof if self.scaled else math.inf

    @cached_property
    def kept_measurements(self) -> NDArray[np.bool_]:
        return self.kept[: len(self.problem.observations)]

    def deviations(self, names: Sequence[str]) -> Array:
        return self.sigma * np.sqrt(np.diag(self.solution.cofactors(names)))

    def propagation(self, names: Sequence[str]) -> Propagation:
        measured = np.flatnonzero(self.kept) < len(self.problem.observations)
        return Propagation(self.solution, names, measured)

    def scatter_only(self, names: Sequence[str]) -> Budget:
        return Budget((self.propagation(names).scatter("Scatter of the readings", scaled=self.scaled),))


def fit_problem(problem: Problem, settings: Settings) -> Fit:
    solution = adjust(problem.model)
    if solution.dof < 1:
        raise InputError(
            f"The {len(problem.observations)} observations only just fix the unknowns, so nothing checks "
            "the result and it has no uncertainty. Measure more, or estimate fewer terms."
        )
    if settings["outlier_test"] == "w" and not problem.weights_known:
        raise InputError("The w-test needs the precision. Give it, or choose the t-test.", setting="outlier_test")
    # A close fit does not make a prior value better than its certificate says.
    floors = np.repeat([problem.smallest_sigma0, 1.0], [len(problem.observations), len(problem.prior_labels)])
    snooping = snoop(
        solution,
        method=settings["outlier_test"],
        precision_known=problem.weights_known and problem.precision_given,
        alpha0=settings["alpha0"],
        alpha=settings["alpha"],
        smallest_sigma0=floors,
    )
    kept = np.ones(len(solution.residuals), bool)
    if settings["outliers"] == "reject" and snooping.suspects:
        kept[list(snooping.suspects[: solution.dof - 1])] = False
        solution = adjust(problem.model.select(kept))
    return Fit(problem, settings, solution, snooping, kept)


def report_fit(fit: Fit, budget: Budget, result: Result) -> None:
    """The tests come in the order in which they mean something: the model first, then its parameters."""
    solution = fit.solution
    result.statistics = {
        "observations": int(fit.kept_measurements.sum()),
        "dof": solution.dof,
        "sigma0": solution.sigma0,
        "sigma0_interval": deviation_interval(solution.sigma0, solution.dof, fit.settings["alpha"]),
    }
    if solution.dof < 4:
        result.warnings.append(
            f"With only {solution.dof} degree{'s' * (solution.dof > 1)} of freedom the precision is poorly "
            "known and the tests are weak. More observations would help."
        )
    if solution.square_sum == 0 and fit.scaled:
        result.warnings.append(
            "The observations fit exactly, so their scatter says nothing of their precision. "
            "Do not read a deviation of zero as certainty."
        )
    if fit.problem.weights_known:
        _report_global_test(fit, result)
    _report_residuals(fit, result)
    _report_suspects(fit, result)
    if fit.problem.parameters:
        result.add_parameters(fit.problem.parameters, solution.values(fit.problem.parameter_names), budget)
        _report_significance(fit, result)
        _report_correlations(fit, result)


def residual_series(result: Result, x: ArrayLike, *, spread: bool = True) -> list[dict[str, Any]]:
    """The residuals as plot traces, suspects apart."""
    traces = []
    for kind, name, suspect in (("points", "Residual", False), ("suspects", "Suspect", True)):
        chosen = [(at, r) for at, r in zip(np.asarray(x), result.residuals, strict=True) if r["outlier"] == suspect]
        more = {"spread": [r["sigma"] for _, r in chosen]} if spread else {}
        more["labels"] = [r["label"] for _, r in chosen]
        traces.append(series(kind, name, [at for at, _ in chosen], [r["residual"] for _, r in chosen], **more))
    return traces


def _report_global_test(fit: Fit, result: Result) -> None:
    outcome = hypotheses.global_test(fit.solution, fit.settings["alpha"])
    times = number(fit.solution.sigma0, 2)
    if outcome.too_large:
        verdict = f"The residuals are {times} times as large as the stated precision allows."
        result.problems.append(f"The fit failed. {verdict} {fit.problem.advice}")
    else:
        verdict = (
            f"The residuals are only {times} times what the stated precision expects. That is no fault of "
            "the instrument: the stated precision is pessimistic for this measurement."
        )
    if outcome.too_small:
        result.warnings.append(verdict)
    kept = "The residuals agree with the stated precision."
    result.add_test("global", "Global test of the fit", outcome, kept=kept, rejected=verdict)


def _report_residuals(fit: Fit, result: Result) -> None:
    problem, solution, kept = fit.problem, fit.solution, fit.kept
    # Relative weights carry no precision of their own; the residuals supply it.
    scale = problem.factor * (1.0 if problem.weights_known else solution.sigma0)
    residuals = (problem.model.design @ solution.estimates - problem.model.observed) * problem.factor
    sigmas = np.sqrt(problem.model.covariance.variances) * scale
    redundancies, blunders, controlled = (np.zeros(len(kept)), np.full(len(kept), np.nan), np.ones(len(kept), bool))
    redundancies[kept], controlled[kept] = solution.redundancies, solution.controlled
    blunders[kept] = detectable_blunders(solution, fit.settings["alpha0"], fit.settings["power"])
    blunders[np.isfinite(blunders)] *= scale
    described = [*problem.observations, *({"label": label} for label in problem.prior_labels)]
    entries = [
        {
            **about,
            "residual": residuals[i],
            "sigma": sigmas[i],
            "unit": problem.unit,
            "redundancy": redundancies[i],
            "detectable_blunder": blunders[i],
            "test": fit.snooping.methods[i],
            "statistic": fit.snooping.statistics[i],
            "critical": fit.snooping.criticals[i],
            "outlier": i in fit.snooping.suspects,
            "rejected": not kept[i],
            "uncontrolled": not controlled[i],
        }
        for i, about in enumerate(described)
    ]
    count = len(problem.observations)
    result.residuals, result.prior_residuals = entries[:count], entries[count:]
    if unchecked := [entry["label"] for entry in entries[:count] if entry["uncontrolled"]]:
        result.warnings.append(f"Nothing checks {listing(unchecked)}: a blunder there would pass unseen.")


def _report_suspects(fit: Fit, result: Result) -> None:
    labels, snooping = fit.problem.labels, fit.snooping
    for index in snooping.suspects:
        size = abs(snooping.statistics[index])
        finding = (
            f"{labels[index][0].upper()}{labels[index][1:]} is suspect: |{snooping.methods[index]}| is "
            f"{number(size, 1) if size < 1e4 else 'over 10,000'}, against a limit of "
            f"{number(snooping.criticals[index], 1)}."
        )
        if twins := snooping.twins[index]:
            finding += f" An error in {listing(labels[i] for i in twins)} would look just the same."
        if not fit.kept[index]:
            result.warnings.append(f"{finding} It was left out of the adjustment.")
        elif index < len(fit.problem.observations):
            result.problems.append(f"{finding} Check its booking, then exclude it or measure it again.")
        else:
            result.problems.append(f"{finding} Check that value before blaming the instrument.")


def _report_significance(fit: Fit, result: Result) -> None:
    problem, alpha = fit.problem, fit.settings["alpha"]

    def test(names: Sequence[str]) -> hypotheses.Outcome:
        return hypotheses.significance_test(fit.solution, names, alpha, scaled=fit.scaled)

    result.add_test(
        "parameters",
        "All parameters together",
        test(problem.parameter_names),
        kept="Taken together, they do not differ significantly from zero.",
        rejected="Taken together, they differ significantly from zero.",
    )
    for parameter, deviation in zip(problem.parameters, fit.deviations(problem.parameter_names), strict=True):
        # F with one degree of freedom is t², and it knows when an exact fit leaves only rounding.
        outcome = hypotheses.t_outcome(math.sqrt(test([parameter.name]).statistic), 1.0, fit.dof, alpha)
        result.parameters[parameter.name].update(std=deviation * parameter.factor, significant=outcome.rejected)
        result.add_test(parameter.name, parameter.label, outcome, kept="Not significant.", rejected="Significant.")
    for group in dict.fromkeys(parameter.group for parameter in problem.parameters if parameter.group):
        members = [parameter for parameter in problem.parameters if parameter.group == group]
        label = f"{members[0].label.split(',')[0]}, as a whole"
        outcome = test([parameter.name for parameter in members])
        result.add_test(group, label, outcome, kept="Not significant.", rejected="Significant.")


def _report_correlations(fit: Fit, result: Result) -> None:
    parameters = fit.problem.parameters
    cofactors = fit.solution.cofactors(fit.problem.parameter_names)
    factors, roots = np.array([parameter.factor for parameter in parameters]), np.sqrt(np.diag(cofactors))
    correlations = cofactors / np.outer(roots, roots)
    result.covariance["fit_matrix"] = fit.sigma**2 * cofactors * np.outer(factors, factors)
    result.covariance["fit_correlation"] = correlations
    strong = [
        f"{parameters[i].label.lower()} with {parameters[j].label.lower()} ({number(correlations[i, j], 2)})"
        for i, j in combinations(range(len(parameters)), 2)
        if abs(correlations[i, j]) > _STRONG_CORRELATION
    ]
    if strong:
        result.warnings.append(
            f"These observations hardly separate {listing(strong, 3)}. Apply such terms together, never one alone."
        )
