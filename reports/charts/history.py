"""An instrument's corrections over time."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
from django.urls import reverse

from calibration.procedures.formatting import with_uncertainty
from instruments.models import Event, Instrument

from .style import MUTED, SERIES_COLOURS, TONE_COLOURS, Chart, chart, error_bars, label

_MARKED_EVENTS = (Event.Kind.REPAIR, Event.Kind.ADJUSTMENT, Event.Kind.DAMAGE)


def history_charts(instrument: Instrument, estimates: Sequence[Any], events: Sequence[Event]) -> list[Chart]:
    """One chart a parameter, with a trace for each accessory: a constant belongs to the pair."""
    grouped: dict[tuple[str, ...], dict[Any, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for estimate in estimates:
        grouped[estimate.name, estimate.label, estimate.unit][estimate.accessory].append(estimate)
    marked = [event for event in events if event.kind in _MARKED_EVENTS]
    limits = {"additive_constant": instrument.model.tolerance_mm, "scale": instrument.model.tolerance_ppm}
    return [_chart(by_accessory, limits.get(name), marked) for (name, *_), by_accessory in grouped.items()]


def _chart(by_accessory: dict[Any, list[Any]], limit: float | None, events: Sequence[Event]) -> Chart:
    traces = [
        _trace(estimates, f"With {accessory}" if accessory else "Correction", SERIES_COLOURS[i % len(SERIES_COLOURS)])
        for i, (accessory, estimates) in enumerate(by_accessory.items())
    ]
    everything = [estimate for estimates in by_accessory.values() for estimate in estimates]
    latest = max(everything, key=lambda estimate: estimate.measured_on)
    dashed = {"color": MUTED, "dash": "dash", "width": 1.5}
    shapes = [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": dashed}
        for y in ((latest.onboard - limit, latest.onboard + limit) if limit else ())
    ]
    annotations = []
    for index, event in enumerate(events):
        day, line = event.occurred_on, {"color": TONE_COLOURS["doubtful"], "width": 1}
        shapes.append({"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": day, "x1": day, "line": line})
        place = {"x": day, "y": 0.08 * (index % 3), "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        annotations.append({**place, "text": event.get_kind_display(), "showarrow": False})
    note = "Bars show the 95 % uncertainty. Diamonds are as left; open marks failed their tests."
    days = sorted(estimate.measured_on for estimate in everything)
    xaxis: dict[str, Any] = {"type": "date"}
    if (days[-1] - days[0]).days < 60 and not events:  # Plotly would tick a lone day in milliseconds
        xaxis["range"] = [f"{days[0].year}-01-01", f"{days[-1].year + 1}-01-01"]
    return chart(
        latest.label,
        traces,
        note + " Dashes show this part of the tolerance." * bool(limit),
        xaxis=xaxis,
        yaxis={"title": {"text": label(f"Correction ({latest.unit})" if latest.unit else "Correction")}},
        shapes=shapes,
        annotations=annotations,
        showlegend=True,
    )


def _trace(estimates: Sequence[Any], name: str, colour: str) -> go.Scatter:
    symbols = [("diamond" if e.stage == "as_left" else "circle") + "-open" * (not e.is_sound) for e in estimates]
    return go.Scatter(
        name=label(name),
        x=[estimate.measured_on for estimate in estimates],
        y=[estimate.total for estimate in estimates],
        mode="markers",
        marker={"color": colour, "size": 9, "symbol": symbols},
        error_y=error_bars([estimate.expanded_uncertainty for estimate in estimates], colour),
        hovertext=[
            label(f"{e.measured_on}: {with_uncertainty(e.total, e.expanded_uncertainty, e.unit)}") for e in estimates
        ],
        hoverinfo="text",
        customdata=[reverse("calibration", args=[estimate.calibration_id]) for estimate in estimates],
    )
