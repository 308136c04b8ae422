"""The standard's statistical questions, and the verdict that follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.adjustment.distributions import coverage_factor
from calibration.adjustment.hypotheses import t_outcome
from calibration.adjustment.samples import precision_test, two_precisions

from ..angles.terms import ARCSEC_IN
from ..declaration import Inputs
from ..formatting import number
from ..result import Result


@dataclass(frozen=True)
class Precision:
    """An experimental standard deviation, as the quantity `name`."""

    name: str
    label: str
    value: float
    dof: int
    unit: str

    def report(self, inputs: Inputs, result: Result) -> None:
        result.add_deviation(self.name, self.label, self.value, self.dof, self.unit, inputs.settings["alpha"])

    @property
    def text(self) -> str:
        return f"{number(self.value, digits=2)} {self.unit}"


@dataclass(frozen=True)
class Limit:
    """Something found, and the most that it may be."""

    what: str
    value: float
    limit: float
    unit: str


def ask(
    s: Precision,
    sigma: float | None,
    other_s: float | None,
    inputs: Inputs,
    result: Result,
    letters: tuple[str, str] = ("a", "b"),
) -> list[Limit]:
    """Is `s` as specified, and is it the same as in another test? It also joins the history."""
    alpha, what, limits = inputs.settings["alpha"], s.label[0].lower() + s.label[1:], []
    s.report(inputs, result)
    result.add_checkpoint(
        s.name, s.value, s.value / math.sqrt(2 * s.dof), math.inf, s.unit, label=s.label, is_correction=False
    )
    if sigma:
        outcome = precision_test(s.value, s.dof, sigma, alpha)
        label = f"({letters[0][0]}) Is the {what} within {number(sigma, digits=2)} {s.unit}?"
        result.add_test(letters[0], label, outcome, kept="Yes.", rejected="No: it is significantly larger.")
        limits.append(Limit(what, s.value, sigma * outcome.critical, s.unit))
    else:
        result.warnings.append(f"No specification was given for the {what}, so question ({letters[0][0]}) is open.")
    if other := _other_test(s, other_s, inputs):
        value, dof, source = other
        label = f"({letters[1][0]}) Is the {what} the same as {source}, {number(value, digits=2)} {s.unit}?"
        change = "larger" if s.value > value else "smaller"
        outcome = two_precisions((s.value, s.dof), (value, dof), alpha)
        result.add_test(letters[1], label, outcome, kept="Yes.", rejected=f"No: it is significantly {change}.")
    return limits


def _other_test(s: Precision, given: float | None, inputs: Inputs) -> tuple[float, float, str] | None:
    if given:
        return given, s.dof, "in the other test"
    earlier: dict[str, Any] | None = inputs.previous["quantities"].get(s.name) if inputs.previous else None
    if not earlier or not inputs.previous:
        return None
    to_unit = ARCSEC_IN.get(earlier["unit"], 1) / ARCSEC_IN.get(s.unit, 1)
    return earlier["value"] * to_unit, earlier["dof"], f"on {inputs.previous['day']}"


def ask_bias(name: str, question: str, nominal: float, inputs: Inputs, result: Result) -> None:
    """Question (c): has this parameter its nominal value?"""
    entry, alpha = result.parameters[name], inputs.settings["alpha"]
    outcome = t_outcome(entry["value"] - nominal, entry["std"], result.statistics["dof"], alpha)
    result.add_test("c", f"(c) {question}", outcome, kept="Yes.", rejected="No: the difference is significant.")
    limit = coverage_factor(result.statistics["dof"], alpha) * entry["std"]
    result.add_quantity("limit_c", "Largest difference that (c) accepts", limit, entry["unit"], decimals=2)
    if outcome.rejected:
        result.warnings.append(f"(c) {question} No: it is {number(entry['value'], 2, signed=True)} {entry['unit']}.")


def give_verdict(limits: Sequence[Limit], result: Result) -> None:
    """The standard passes or fails: it knows no guard band."""
    if not limits:
        return
    shares = np.array([abs(one.value) / one.limit for one in limits])
    within = bool(shares.max() <= 1 + 1e-9)
    decision = "Decision rule: the test's own limits, with no guard band."
    if question := result.tests.get("a"):
        decision += (
            f" An instrument that just meets its specification fails with a risk of {100 * question['alpha']:g} %."
        )
    result.conformity = {
        "decision": decision,
        "outcome": "pass" if within else "fail",
        "label": "Passed the field test" if within else "Failed the field test",
        "within": within,
        "share_of_tolerance": float(shares.max()),
        "statement": " ".join(
            f"The {one.what} is {number(abs(one.value), digits=3)} {one.unit}, against a limit of "
            f"{number(one.limit, digits=3)} {one.unit}."
            for one in limits
        ),
    }
