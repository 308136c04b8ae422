"""A network from above, at one scale both ways."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from .style import ACCENT, INK, MUTED, TONE_COLOURS, Chart, chart, label

_MOST_NAMED = 60
_ROUND_AN_ELLIPSE = np.linspace(0, 2 * np.pi, 25)
_LINES = {
    "segments": {"color": MUTED, "width": 0.6},
    "suspect_segments": {"color": TONE_COLOURS["bad"], "width": 2.5},
    "ellipses": {"color": ACCENT, "width": 1.3},
}
_MARKERS = {"marks": {"color": ACCENT, "size": 5}, "fixed_marks": {"color": INK, "size": 11, "symbol": "triangle-up"}}


def plan_chart(plot: dict[str, Any]) -> Chart:
    is_crowded = sum(len(series["x"]) for series in plot["series"] if series["kind"] in _MARKERS) > _MOST_NAMED
    traces = [
        (_marks(series, is_crowded) if series["kind"] in _MARKERS else _lines(series)).update(
            name=label(series["name"])
        )
        for series in plot["series"]
    ]
    x, y = ({"title": {"text": label(plot[f"{a}_label"])}, "zeroline": False, "hoverformat": ".3f"} for a in "xy")
    return chart(plot["title"], traces, plot["note"], showlegend=True, xaxis=x, yaxis=y | {"scaleanchor": "x"})


def _marks(series: dict[str, Any], is_crowded: bool) -> go.Scatter:
    """In a crowd, names appear only under the pointer."""
    marker = _MARKERS[series["kind"]] | ({"size": 2} if is_crowded and series["kind"] == "marks" else {})
    return go.Scatter(
        x=np.array(series["x"]),
        y=np.array(series["y"]),
        mode="markers" if is_crowded else "markers+text",
        marker=marker,
        text=[label(text) for text in series["labels"]],
        textposition="top right",
        cliponaxis=False,
    )


def _lines(series: dict[str, Any]) -> go.Scatter:
    """All in one trace, with a gap after each."""
    places = np.array(series["y"]) + 1j * np.array(series["x"])
    if series["kind"] == "ellipses":
        major, minor, azimuth = (np.array(series[key])[:, None] for key in ("major", "minor", "azimuth"))
        outline = major * np.cos(_ROUND_AN_ELLIPSE) + 1j * minor * np.sin(_ROUND_AN_ELLIPSE)
        strokes = places[:, None] + outline * np.exp(1j * azimuth)
    else:
        strokes = places.reshape(-1, 2)
    path = np.pad(strokes, ((0, 0), (0, 1)), constant_values=complex(np.nan, np.nan)).ravel()
    line = _LINES[series["kind"]] | {"simplify": False}
    return go.Scatter(x=path.imag, y=path.real, mode="lines", line=line, hoverinfo="skip")
