"""What waits, what runs, who is there to run it, and what failed."""

import datetime as dt

from django.conf import settings
from django.http import HttpResponse
from django.utils import timezone

from accounts.pages import SignedInRequest, page, render_page

from ..models import Pulse, Run

_SHOWN = 20


@page("calibration.view_run")
def queue_page(request: SignedInRequest) -> HttpResponse:
    runs = Run.objects.owned_by(request.user).select_related("calibration__instrument__model")
    runs = runs.defer("snapshot", "result")
    waiting, running = (runs.filter(state=state).order_by("pk") for state in Run.UNFINISHED)
    lapsed = timezone.now() - dt.timedelta(seconds=settings.RUN_LEASE_S)
    workers = list(Pulse.objects.exclude(name=Pulse.SCHEDULER).order_by("name"))
    return render_page(
        request,
        "calibration/queue.html",
        "Queue",
        waiting_count=waiting.count(),
        running_count=running.count(),
        unfinished=[*running[:_SHOWN], *waiting[:_SHOWN]],
        failed=runs.filter(state=Run.State.FAILED)[:_SHOWN],
        workers=workers,
        alive_count=sum(worker.seen_at > lapsed for worker in workers),
        sweep=Pulse.objects.filter(name=Pulse.SCHEDULER).first(),
        lapsed=lapsed,
        has_own_worker=not settings.REDIS_URL,
    )
