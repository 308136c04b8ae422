"""The dashboard's charts."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
from django.urls import reverse

from calibration.models import Standing
from calibration.models.standing import CONDITIONS

from .style import ACCENT, MUTED, TONE_COLOURS, Chart, chart, label

_CONDITION_COLOURS = {key: TONE_COLOURS[tone] for key, (_, tone) in CONDITIONS.items()} | {
    "out_of_tolerance": "#7f1d1d"
}


def instrument_list(**filters: Any) -> str:
    return reverse("admin:instruments_instrument_changelist", query=filters)


def conditions_by_model(models: Sequence[dict[str, Any]]) -> Chart:
    traces = [
        go.Bar(
            name=name,
            orientation="h",
            y=[label(model["name"]) for model in models],
            x=[model[key] for model in models],
            marker_color=_CONDITION_COLOURS[key],
            customdata=[instrument_list(model__id__exact=model["id"], condition=key) for model in models],
            hovertemplate=f"%{{x}} {name.lower()}<extra></extra>",
        )
        for key, (name, _) in reversed(CONDITIONS.items())
        if any(model[key] for model in models)
    ]
    yaxis = {"autorange": "reversed", "type": "category", "ticksuffix": "  "}
    return chart("Condition by model", traces, barmode="stack", yaxis=yaxis, xaxis={"title": {"text": "Instruments"}})


def workload(months: Sequence[tuple[dt.date, dt.date, int]]) -> Chart:
    """`months` are (first day, first day after, instruments due)."""
    bar = go.Bar(
        x=[f"{start:%b}<br>{start:%y}" for start, _, _ in months],
        y=[count for _, _, count in months],
        marker_color=ACCENT,
        customdata=[instrument_list(standing__due_on__gte=start, standing__due_on__lt=end) for start, end, _ in months],
        hovertemplate="%{y} due<extra></extra>",
    )
    return chart(
        "Due in the next twelve months",
        [bar],
        xaxis={"type": "category", "tickangle": 0},
        yaxis={"title": {"text": "Instruments"}},
    )


def tolerance_used(standings: Sequence[Standing]) -> Chart:
    shares = [100 * (standing.share_of_tolerance or 0) for standing in standings]
    bar = go.Bar(
        orientation="h",
        y=[label(standing.instrument) for standing in standings],
        x=shares,
        marker_color=[TONE_COLOURS["bad" if s > 100 else "doubtful" if s > 70 else "good"] for s in shares],
        customdata=[standing.instrument.get_absolute_url() for standing in standings],
        hovertemplate="%{x:.0f} % of its tolerance<extra></extra>",
    )
    limit = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": 100, "x1": 100}
    return chart(
        "Closest to their tolerance",
        [bar],
        "The largest correction over the working range, at the last calibration.",
        yaxis={"autorange": "reversed", "type": "category", "ticksuffix": "  "},
        xaxis={"title": {"text": "Share of tolerance (%)"}},
        shapes=[limit | {"line": {"color": MUTED, "dash": "dash", "width": 1.5}}],
    )
