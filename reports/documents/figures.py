"""A result's plot as a figure on paper. Places run from 0 to 1 along each axis, and the template draws them."""

import math
from typing import Any

import numpy as np

from calibration.adjustment.covariance import Array
from calibration.procedures.formatting import number

from .pdf import Block

_MOST_POINTS = 2000


class _Axis:
    def __init__(self, values: Array) -> None:
        low, high = float(values.min()), float(values.max())
        margin = (high - low) * 0.05 or abs(high) * 0.1 or 1.0
        self.low, self.span = low - margin, high - low + 2 * margin

    def places(self, values: Array) -> list[float]:
        return ((values - self.low) / self.span).round(4).tolist()

    def ticks(self) -> list[tuple[float, str]]:
        decade = 10.0 ** math.floor(math.log10(self.span / 7))
        step = next(decade * times for times in (1, 2, 5, 10) if self.span / (decade * times) <= 7)
        values: Array = np.arange(math.ceil(self.low / step), (self.low + self.span) / step, dtype=np.float64) * step
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        return list(zip(self.places(values), (number(value, decimals) for value in values), strict=True))


def _columns(series: dict[str, Any]) -> Array:
    """x, y and the spread, of the points that have all three."""
    columns = np.array([series["x"], series["y"], series.get("spread") or [0] * len(series["x"])], float)
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    return columns[:, :: 1 + columns.shape[1] // _MOST_POINTS]


def figure(plot: dict[str, Any]) -> list[Block]:
    """Nothing for a plot with no points."""
    drawn = [(series, columns) for series in plot["series"] if (columns := _columns(series)).size]
    if not drawn:
        return []
    xs, ys, spreads = np.hstack([columns for _, columns in drawn])
    across, up = _Axis(xs), _Axis(np.concatenate([ys - spreads, ys + spreads]))
    traces = [
        {
            "kind": series["kind"],
            "name": series["name"],
            "points": list(
                zip(across.places(x), up.places(y), up.places(y - spread), up.places(y + spread), strict=True)
            ),
        }
        for series, (x, y, spread) in drawn
    ]
    labels = {key: plot[key] for key in ("x_label", "y_label", "note")}
    return [
        {
            "kind": "figure",
            "text": plot["title"],
            "traces": traces,
            "x_ticks": across.ticks(),
            "y_ticks": up.ticks(),
            **labels,
        }
    ]
