"""The four ways to a due date. Each gives the date and the sentence that explains it."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from dateutil.relativedelta import relativedelta

from calibration.adjustment.covariance import Array

Due = tuple[dt.date, str]
# The chance of being out of tolerance on each of some days.
Risk = Callable[[Sequence[dt.date]], Array]

_WELL_WITHIN = 0.8
_WEEK = dt.timedelta(days=7)


@dataclass(frozen=True)
class Rule:
    interval_months: int = 12
    shortest_months: int = 3
    longest_months: int = 24
    step_months: int = 3
    hours: float | None = None
    risk_percent: float = 2.0


def after(day: dt.date, months: int) -> dt.date:
    return day + relativedelta(months=months)


def fixed(rule: Rule, calibrated_on: dt.date) -> Due:
    return after(
        calibrated_on, rule.interval_months
    ), f"Due {rule.interval_months} months after its calibration on {calibrated_on}"


def staircase(rule: Rule, calibrated_on: dt.date, shares_found: Sequence[float]) -> Due:
    """`shares_found` are the shares of the tolerance that its as-found results used, oldest first."""
    months, last = rule.interval_months, "it starts there"
    # The first result ends no interval, so it says nothing of one.
    for share in shares_found[1:]:
        steps = 1 if share <= _WELL_WITHIN else 0 if share <= 1 else -2
        months = min(max(months + steps * rule.step_months, rule.shortest_months), rule.longest_months)
        effect = {1: "lengthens", 0: "keeps", -2: "shortens"}[steps]
        last = f"it was last found at {100 * share:.0f} % of its tolerance, which {effect} the interval"
    limits = f"between {rule.shortest_months} and {rule.longest_months} months"
    return after(
        calibrated_on, months
    ), f"Due {months} months after its calibration on {calibrated_on}: {last}, {limits}"


def by_hours(rule: Rule, calibrated_on: dt.date, uses: Sequence[tuple[dt.date, float]]) -> Due:
    assert rule.hours
    latest, used, day = after(calibrated_on, rule.longest_months), 0.0, calibrated_on
    for day, hours in sorted(use for use in uses if calibrated_on < use[0] <= latest):
        used += hours
        if used >= rule.hours:
            return day, f"Due since it reached {rule.hours:g} hours of use, on {day}"
    so_far = f"{used:g} of {rule.hours:g} hours used since its calibration on {calibrated_on}"
    if used and (days := (day - calibrated_on).days * rule.hours / used) < (latest - calibrated_on).days:
        return calibrated_on + dt.timedelta(
            days=round(days)
        ), f"Due when its hours run out at the present pace: {so_far}"
    return latest, f"Due at the longest interval, {rule.longest_months} months: {so_far}"


def first_day_at(risk: Risk, chance: float, first: dt.date, last: dt.date) -> dt.date | None:
    """To the day: weeks first, then the days of the week in which the chance is reached."""
    weeks = [*(first + _WEEK * i for i in range((last - first).days // 7 + 1)), last]
    reached = np.flatnonzero(risk(weeks) >= chance)
    if not len(reached):
        return None
    days = [max(first, weeks[reached[0]] - dt.timedelta(days=back)) for back in range(6, -1, -1)]
    return days[int(np.argmax(np.append(risk(days[:-1]) >= chance, True)))]


def by_risk(rule: Rule, calibrated_on: dt.date, risk: Risk) -> Due:
    earliest, latest = after(calibrated_on, rule.shortest_months), after(calibrated_on, rule.longest_months)
    day = first_day_at(risk, rule.risk_percent / 100, earliest, latest)
    since, chance = f"after its calibration on {calibrated_on}", "the forecast chance of being out of tolerance"
    if day is None:
        then = f"{chance} is still only {100 * risk([latest])[0]:.1f} % then"
        return latest, f"Due at the longest interval, {rule.longest_months} months {since}: {then}"
    if day == earliest:
        then = f"{chance} is already {100 * risk([day])[0]:.0f} % then"
        return day, f"Due at the shortest interval, {rule.shortest_months} months {since}: {then}"
    months = (day - calibrated_on).days / 30.44
    return day, f"Due when {chance} reaches {rule.risk_percent:g} %, {months:.0f} months {since}"
