"""Tares that nobody declared: steps in the readings, sought among the other things that may have gone wrong."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from calibration.adjustment.covariance import Array
from calibration.adjustment.snooping import Alternative, Shift, snoop
from calibration.adjustment.solve import Solution, adjust

from ..fitting import Problem
from ..formatting import listing, number
from ..result import Result
from ..settings import Settings
from .design import Design
from .survey import Survey

# Every meter wanders from its drift curve by about this much, so a step of that size is no tare.
_CREEP_SD_MGAL = 0.003


@dataclass(frozen=True)
class _Step:
    """The readings are offset from observation `start` to before `end`, or else to the end of their drift group."""

    start: int
    end: int | None = None

    @property
    def name(self) -> str:
        return f"step {self.start} {self.end}"

    def column(self, survey: Survey) -> Array:
        column = np.zeros(len(survey.drifts))
        column[self.start : self.end] = survey.drifts[self.start : self.end] == survey.drifts[self.start]
        return column


def seek_tares(design: Design, settings: Settings, result: Result) -> Problem:
    """Name what is found. The problem that comes back allows for it, if suspects are to be left out."""
    survey, problem = design.survey, design.problem
    solution, steps = adjust(problem.model), {step.name: step for step in _steps(survey)}
    if not steps:
        return problem
    columns = problem.on_all_rows(np.column_stack([step.column(survey) for step in steps.values()]))
    directions = dict(zip(steps, _directions(solution, columns).T, strict=True))
    _warn_of_dial_changes(survey, directions, result)
    if solution.dof < 2:
        return problem
    causes = {name: replace(mark, column=problem.on_all_rows(mark.column)) for name, mark in problem.movable.items()}
    causes |= {name: Alternative(column, _CREEP_SD_MGAL) for name, column in zip(steps, columns.T, strict=True)}
    shifts = snoop(
        solution,
        method="t" if settings["outlier_test"] == "w" and not problem.weights_known else settings["outlier_test"],
        precision_known=problem.weights_known,
        # A survey offers many places for a step, and one of them always fits best.
        alpha0=min(settings["alpha0"], settings["alpha"] / 10 / len(steps)),
        alpha=settings["alpha"],
        smallest_sigma0=np.where(np.arange(len(columns)) < len(survey.marks), problem.smallest_sigma0, 1.0),
        alternatives=causes,
    ).shifts
    found = {name: shift for name, shift in shifts.items() if name in steps}
    adopted = settings["outliers"] == "reject" and len(found) < solution.dof
    for name, shift in found.items():
        alike = [
            steps[other] for other in steps if other != name and abs(directions[other] @ directions[name]) > 1 - 1e-9
        ]
        _report(design, steps[name], shift, alike, adopted, result)
    if found and adopted:
        chosen = np.column_stack([causes[name].column for name in found])
        return replace(problem, model=problem.model.with_columns(list(found), chosen))
    # With a tare left in the readings, a known station that seems to have moved would be blamed unjustly.
    return replace(problem, movable={}) if found else problem


def _dial_changes(survey: Survey) -> list[int]:
    """The observations before which the dial was turned, unless a tare is declared there."""
    turned = survey.groups.dial_changes[survey.observations.firsts]
    return np.flatnonzero(turned & np.append(False, np.diff(survey.offsets) == 0)).tolist()


def _steps(survey: Survey) -> list[_Step]:
    """Between occupations; but a step next to an end is only a blunder, unless the dial was turned there."""
    visits, turns, steps = survey.observations.occupations, _dial_changes(survey), []
    if len(survey.stations) == 1:
        visits = np.arange(len(visits))
    for offset in range(survey.offsets.max() + 1):
        own = np.flatnonzero(survey.offsets == offset)
        steps += [_Step(int(i)) for i in own[2:-1] if visits[i] != visits[i - 1] and i not in turns]
    # A dial setting that was typed wrongly offsets the readings until the next one.
    stretches = [_Step(a, b) for a, b in pairwise(turns) if survey.drifts[a] == survey.drifts[b]]
    return [*map(_Step, turns), *stretches, *steps]


def _directions(solution: Solution, columns: Array) -> Array:
    """What each column does to the weighted residuals, at unit length; zero if the model absorbs it."""
    whiten = solution.model.covariance.whiten
    left = whiten(solution.unexplained(columns))
    lengths = np.linalg.norm(left, axis=0)
    return left / np.where(lengths > 1e-4 * np.linalg.norm(whiten(columns), axis=0), lengths, np.inf)


def _warn_of_dial_changes(survey: Survey, directions: dict[str, Array], result: Result) -> None:
    if not (turns := _dial_changes(survey)):
        return
    text = f"The dial was turned before {listing(map(survey.label, turns), 3)}. Each turn was tested for a tare."
    unseen = {
        step.start
        for step in (*map(_Step, turns), *(_Step(a, b) for a, b in pairwise(turns)))
        if step.name in directions and not directions[step.name].any()
    }
    if unseen:
        text += f" A wrong dial setting at {listing(map(survey.label, sorted(unseen)), 3)} would pass unseen."
    result.warnings.append(text)


def _report(design: Design, step: _Step, shift: Shift, alike: list[_Step], adopted: bool, result: Result) -> None:
    survey, readings = design.survey, design.survey.readings
    firsts = [survey.observations.firsts[index] for index in (step.start, step.end) if index is not None]
    meter = f"{survey.meters[step.start]} " * (len(readings.meter_names) > 1)
    times = [f"{meter}{readings.clock(first)}" for first in firsts]
    deviation_mgal = np.sqrt(max(shift.deviation**2 - _CREEP_SD_MGAL**2, 0))
    label = f"Undeclared tare before {survey.label(step.start)}"
    result.add_quantity(f"tare_found:{times[0]}", label, shift.size, "mGal", std=deviation_mgal)
    text = (
        f"There seems to be a tare of {number(shift.size, 3, signed=True)} mGal before {survey.label(step.start)}"
        + ", where the dial was turned" * bool(survey.groups.dial_changes[firsts[0]])
        + ("." if step.end is None else f"; it ends before {survey.label(step.end)}.")
    )
    twins = [f"a tare before {survey.label(other.start)}" for other in alike if other.start != step.start]
    twins += [f"an error in {design.problem.labels[index]}" for index in shift.twins]
    if twins:
        text += f" It cannot be told from {listing(twins, 3)}."
    if adopted:
        result.warnings.append(f"{text} It was allowed for.")
    else:
        result.problems.append(f"{text} If the field book bears it out, add to the tares: {'; '.join(times)}.")
