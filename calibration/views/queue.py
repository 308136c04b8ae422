"""What waits, what runs, who is there to run it, and what failed."""

from django.conf import settings
from django.http import HttpResponse

from accounts.pages import SignedInRequest, page, render_page

from ..models import Heartbeat, Run

_SHOWN = 20


@page("calibration.view_run")
def queue_page(request: SignedInRequest) -> HttpResponse:
    runs = Run.objects.owned_by(request.user).select_related("calibration__instrument__model")
    runs = runs.defer("snapshot", "result")
    waiting, running = (runs.filter(state=state).order_by("pk") for state in Run.UNFINISHED)
    alive, workers = list(Heartbeat.alive()), list(Heartbeat.objects.filter(role=Heartbeat.Role.WORKER))
    return render_page(
        request,
        "calibration/queue.html",
        "Queue",
        waiting_count=waiting.count(),
        running_count=running.count(),
        unfinished=[*running[:_SHOWN], *waiting[:_SHOWN]],
        failed=runs.filter(state=Run.State.FAILED)[:_SHOWN],
        workers=workers,
        alive_count=sum(worker in alive for worker in workers),
        scheduler=Heartbeat.objects.filter(role=Heartbeat.Role.SCHEDULER).order_by("heard_at").last(),
        alive=alive,
        has_own_worker=not settings.REDIS_URL,
    )
