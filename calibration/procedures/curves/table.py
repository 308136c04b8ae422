"""What a fitted curve gives: its table and band, a verdict, an inverse reading, a fuzzy band."""

from dataclasses import dataclass

import numpy as np

from calibration.adjustment.collocation import Signal, predict_signal
from calibration.adjustment.covariance import Array
from calibration.adjustment.distributions import coverage_factors
from calibration.adjustment.fuzzy import fuzzy_regression
from calibration.adjustment.uncertainty import Budget, welch_satterthwaite
from fieldwork.readers.errors import InputError

from ..conformity import judge
from ..fitting import Fit, residual_series
from ..formatting import decimals_for, number, with_uncertainty
from ..repeated.readings import column
from ..result import CHECKPOINTS, Result, series
from .model import Comparison

_DRAWN_POINTS, _MOST_TABLE_ROWS = 201, 1000


@dataclass(frozen=True)
class FittedCurve:
    """Covariates stand at their means."""

    comparison: Comparison
    fit: Fit
    budget: Budget
    signal: Signal | None

    @property
    def grid(self) -> Array:
        x = self.comparison.points.x
        orders = [int(term.order) for term in self.comparison.shape.terms if term.kind == "harmonic"]
        waves = max(orders) * np.ptp(x) / (self.comparison.shape.period or 1) if orders else 0
        return np.linspace(x.min(), x.max(), int(np.clip(24 * waves, _DRAWN_POINTS, 3000)))

    def rows(self, x: Array) -> Array:
        means = {name: values.mean() for name, values in self.comparison.points.covariates.items()}
        return self.comparison.shape.basis(x, means)[0]

    def at(self, x: Array) -> tuple[Array, Array, Array]:
        """The value, its standard uncertainty and its degrees of freedom."""
        rows, fit = self.rows(x), self.fit
        values, variances = rows @ fit.solution.estimates, self.budget.variances(rows)
        if self.signal:
            signal, own, absorbed = predict_signal(fit.solution, self.signal, self.comparison.points.x[fit.kept], x)
            values, variances[0] = values + signal, self.budget.variances(rows - absorbed)[0] + fit.sigma**2 * own
        return values, *welch_satterthwaite(variances, [source.dof for source in self.budget.sources])


def report_curve(curve: FittedCurve, result: Result) -> None:
    points, settings = curve.comparison.points, curve.fit.settings
    x_label = ("Reading" if points.corrects else "x") + f" ({points.x_unit})" * bool(points.x_unit)
    what = "Correction" if points.corrects else "y"
    y_label, grid = what + f" ({points.y_unit})" * bool(points.y_unit), curve.grid
    values, uncertainties, dofs = curve.at(grid)
    expanded, suspect = coverage_factors(dofs) * uncertainties, np.array([r["outlier"] for r in result.residuals])
    at_means = ", ".join(f"{name} = {number(v.mean(), digits=4)}" for name, v in points.covariates.items())
    note = f"At {at_means}." if at_means else ""
    # The points are brought to the covariates' means too, or they would not lie about this curve.
    own_rows = curve.comparison.shape.basis(points.x, points.covariates)[0]
    shown = points.y + (curve.rows(points.x) - own_rows) @ curve.fit.solution.estimates
    traces = [series("band", "95 % uncertainty", grid, values, spread=expanded), series("line", "Curve", grid, values)]
    traces += [
        series(k, n, points.x[w], shown[w])
        for k, n, w in (("points", "Measured", ~suspect), ("suspects", "Suspect", suspect))
    ]
    if settings["tolerance"] and points.corrects:
        traces += [series("limit", "Tolerance", grid[[0, -1]], [side * settings["tolerance"]] * 2) for side in (1, -1)]
        _judge(grid, values, expanded, dofs, curve, result)
    if points.corrects and not points.covariates:
        result.curve = {"reading": grid, "correction": values, "uncertainty": uncertainties, "unit": points.y_unit}
    result.add_plot("Calibration curve", x_label, y_label, *traces, note=note)
    residuals = residual_series(result, points.x, spread=curve.fit.problem.weights_known)
    result.add_plot("Residuals", x_label, "Residual", *residuals, note="They hold the signal too." * bool(curve.signal))
    x = _table_points(points.x, settings["table_step"])
    values, uncertainties, dofs = curve.at(x)
    decimals, factors = decimals_for(float(uncertainties.min())), coverage_factors(dofs)
    result.add_table(
        "Correction table" if points.corrects else "Table of the curve",
        [(x_label, None), (y_label, decimals), ("u", decimals), ("U (95 %)", decimals), ("k", 2)],
        zip(x, values, uncertainties, factors * uncertainties, factors, strict=True),
        f"{note} It holds from {points.x.min():.6g} to {points.x.max():.6g}, where it was measured. "
        "It leaves out the scatter of a new reading.",
        finding=True,
    )
    if points.corrects:
        places = np.linspace(grid[0], grid[-1], len(CHECKPOINTS))
        for name, at, *figures in zip(CHECKPOINTS, places, *curve.at(places), strict=True):
            result.add_checkpoint(name, figures[0], figures[1], figures[2], points.y_unit, at=at)
    if settings["at"] is not None:
        (value,), (uncertainty,), _ = curve.at(np.array([settings["at"]]))
        result.add_quantity("y_at", f"{what} at {settings['at']:g}", value, points.y_unit, std=uncertainty)
        if not grid[0] <= settings["at"] <= grid[-1]:
            result.warnings.append(f"{settings['at']:g} is outside the measured range: that value is extrapolated.")


def _judge(grid: Array, values: Array, expanded: Array, dofs: Array, curve: FittedCurve, result: Result) -> None:
    tolerance, unit = curve.fit.settings["tolerance"], curve.comparison.points.y_unit
    conformity, worst = judge(values, expanded, dofs, np.full(len(grid), tolerance), curve.fit.settings)
    statement = (
        f"The tolerance is ±{f'{tolerance:g} {unit}'.strip()} from {grid[0]:.6g} to {grid[-1]:.6g}. It is tightest at "
        f"{grid[worst]:.4g}: the correction there is {with_uncertainty(values[worst], expanded[worst], unit)}."
    )
    result.conformity = conformity | {"at": grid[worst], "unit": unit, "statement": statement}


def _table_points(x: Array, step: float | None) -> Array:
    if not np.ptp(x):
        return x[:1]
    if step is None:
        decade = 10 ** np.floor(np.log10(np.ptp(x) / 8))
        step = float(next(decade * m for m in (5, 2, 1) if np.ptp(x) / (decade * m) >= 7.99))
    if np.ptp(x) / step > _MOST_TABLE_ROWS or step > np.ptp(x):
        raise InputError(f"The step must give from 1 to {_MOST_TABLE_ROWS:,} rows.", setting="table_step")
    return np.arange(np.ceil(x.min() / step - 1e-9), np.floor(x.max() / step + 1e-9) + 1) * step


def report_inverse(curve: FittedCurve, result: Result) -> None:
    """The x at which the curve gives a newly measured y."""
    from scipy.optimize import brentq

    settings, grid = curve.fit.settings, curve.grid
    wanted, values = settings["invert"], curve.at(grid)[0]
    crossings = np.flatnonzero(np.diff(values >= wanted))
    if len(crossings) != 1:
        raise InputError(f"In the measured range the curve must pass {wanted:g} exactly once.", setting="invert")
    left = crossings[0]
    x = brentq(lambda x: curve.at(np.array([x]))[0][0] - wanted, grid[left], grid[left + 1], xtol=1e-14 * np.ptp(grid))
    step = 1e-5 * np.ptp(grid)
    (below, _, above), (_, uncertainty, _), _ = curve.at(x + step * np.array([-1, 0, 1]))
    std = np.hypot(uncertainty, settings["invert_sd"]) / abs((above - below) / (2 * step))
    result.add_quantity("x_at", f"x at y = {wanted:g}", x, curve.comparison.points.x_unit, std=std)


def report_fuzzy(curve: FittedCurve, result: Result) -> None:
    points, shape, h, kept = (
        curve.comparison.points,
        curve.comparison.shape,
        curve.fit.settings["fuzzy_h"],
        curve.fit.kept_measurements,
    )
    own = column(points.rows, "half_width", "Half-width")
    half_widths = np.zeros(len(points.x)) if own is None else own
    design = shape.basis(points.x, points.covariates)[0]
    centres, spreads = fuzzy_regression(design[kept], points.y[kept], half_widths[kept], h)
    for parameter, centre, spread in zip(shape.parameters, centres, spreads, strict=True):
        result.parameters[parameter.name]["fuzzy"] = {"centre": centre, "spread": spread}
    result.add_quantity("fuzzy_width", "Total fuzziness", (np.abs(design[kept]) @ spreads).sum(), points.y_unit)
    note = "A band that holds every point, not a statistical interval. One blunder sets its width."
    rows = zip((parameter.label for parameter in shape.parameters), centres, spreads, strict=True)
    result.add_table(
        f"Fuzzy regression, h = {h:g}",
        [("Parameter", None), ("Centre", None), ("Spread", None)],
        rows,
        note,
        finding=True,
    )
    grid, axes = curve.grid, result.plots[0]
    middle, reach = curve.rows(grid) @ centres, np.abs(curve.rows(grid)) @ spreads
    measured = [trace for trace in axes["series"] if trace["kind"] in ("points", "suspects")]
    band = (series("band", "Support", grid, middle, spread=reach), series("line", "Centre", grid, middle))
    result.add_plot("Fuzzy band", axes["x_label"], axes["y_label"], *band, *measured, note=note)
