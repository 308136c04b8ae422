"""The whole fleet on one page."""

import datetime as dt
from itertools import pairwise
from typing import Any

from dateutil.relativedelta import relativedelta
from django.db.models import Count, F, Q, QuerySet, Value
from django.db.models.functions import Concat
from django.urls import reverse

from accounts.pages import SignedInRequest
from calibration.models import Calibration, Standing
from calibration.models.standing import CONDITIONS, DUE_SOON, condition_filters

from .charts import fleet

_ROWS = 8
_MODELS_SHOWN = 10


def add_dashboard(request: SignedInRequest, context: dict[str, Any]) -> dict[str, Any]:
    today = request.user.organisation.today()
    standings = Standing.objects.visible_to(request.user)
    filters = condition_filters(today)
    counted = {f"count_{key}": Count("pk", filter=condition) for key, condition in filters.items()}
    name = Concat("instrument__model__maker", Value(" "), "instrument__model__name")
    by_model = standings.values(id=F("instrument__model"), name=name).annotate(all=Count("pk"), **counted)
    models: list[dict[str, Any]] = [
        {key.removeprefix("count_"): value for key, value in row.items()} for row in by_model.order_by("-all", "id")
    ]
    totals = {key: sum(model[key] for model in models) for key in ("all", *CONDITIONS)}
    listed = standings.select_related("instrument__model")
    urgent = listed.filter(filters["out_of_tolerance"] | filters["overdue"] | filters["due_soon"])
    calibrations = Calibration.objects.visible_to(request.user).with_verdicts()
    waiting = calibrations.filter(state=Calibration.State.DRAFT)
    closest = listed.exclude(share_of_tolerance=None).order_by("-share_of_tolerance")[:_ROWS]
    return context | {
        "total": totals["all"],
        "tiles": _tiles(totals, waiting.count()),
        "charts": [fleet.conditions_by_model(models[:_MODELS_SHOWN]), fleet.workload(_months(standings, today))],
        "closest": fleet.tolerance_used(list(closest)),
        "urgent": [
            (standing, *CONDITIONS[standing.condition(today)])
            for standing in urgent.order_by("-out_of_tolerance", "due_on")[:_ROWS]
        ],
        "waiting": waiting[:_ROWS],
        "approved": calibrations.filter(state=Calibration.State.APPROVED).order_by("-approved_at")[:_ROWS],
    }


def _tiles(totals: dict[str, int], waiting: int) -> list[dict[str, Any]]:
    remarks = {
        "in_date": f"of {totals['all']} instruments",
        "due_soon": f"within {DUE_SOON.days} days",
        "overdue": "past their date",
        "out_of_tolerance": "at their last calibration",
        "never": "no approved result",
    }
    tiles = [
        {"label": CONDITIONS[key][0], "count": totals[key], "remark": remark, "tone": CONDITIONS[key][1]}
        | {"link": fleet.instrument_list(condition=key)}
        for key, remark in remarks.items()
    ]
    link = reverse("admin:calibration_calibration_changelist", query={"state__exact": Calibration.State.DRAFT})
    return [
        *tiles,
        {"label": "Awaiting approval", "count": waiting, "remark": "calibrations", "tone": "neutral", "link": link},
    ]


def _months(standings: QuerySet[Standing], today: dt.date) -> list[tuple[dt.date, dt.date, int]]:
    edges = [today, *(today + relativedelta(months=ahead, day=1) for ahead in range(1, 13))]
    spans = list(pairwise(edges))
    counts = standings.aggregate(
        **{f"m{i}": Count("pk", filter=Q(due_on__gte=start, due_on__lt=end)) for i, (start, end) in enumerate(spans)}
    )
    return [(start, end, counts[f"m{i}"]) for i, (start, end) in enumerate(spans)]
