"""The life of a run: published on commit, claimed once, computed outside any transaction, stored once."""

import datetime as dt
import logging
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from celery import current_app
from celery.exceptions import SoftTimeLimitExceeded
from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from fieldwork.readers.errors import InputError

from . import __version__
from .models import Estimate, Run
from .procedures import Inputs, get_procedure

MOST_ATTEMPTS = 3
PROGRESS_EVERY_S = 0.3
_REPUBLISH_AFTER = dt.timedelta(seconds=60)
_logger = logging.getLogger(__name__)


def publish(run_id: int) -> bool:
    """Tell a worker. When the broker is down the row stays queued, and the sweep tells one later."""
    try:
        current_app.send_task("calibration.compute_run", args=[run_id], retry=False)
    except Exception as error:  # each transport has errors of its own
        _logger.warning("Run %s waits for the broker: %s", run_id, type(error).__name__)
        return False
    return True


def execute(run_id: int, worker: str = "") -> None:
    """Harmless to call twice: only one caller wins the claim."""
    claim = uuid.uuid4()
    waiting = Run.objects.filter(pk=run_id, state=Run.State.QUEUED)
    if not waiting.update(
        state=Run.State.RUNNING, claim=claim, worker=worker[:200], attempts=F("attempts") + 1, started_at=timezone.now()
    ):
        return
    snapshot, retested = Run.objects.values_list("snapshot", "retested").get(pk=run_id)
    claimed = Run.objects.filter(pk=run_id, state=Run.State.RUNNING, claim=claim)
    try:
        result = get_procedure(snapshot["procedure"]).run(
            replace(Inputs.from_json(snapshot), progress=_reporter(claimed))
        )
    except InputError as error:
        _fail(claimed, str(error))
    except SoftTimeLimitExceeded:
        _fail(claimed, f"The computation passed its time limit of {settings.RUN_TIME_LIMIT_S} s.")
    except Exception as error:
        _logger.exception("Run %s crashed", run_id)
        _fail(claimed, f"Etalon itself failed ({type(error).__name__}). The server's log has the details.")
    else:
        _store(claimed, run_id, None if retested else snapshot["subject"], result)


def _reporter(claimed: QuerySet[Run]) -> Callable[[float], None]:
    """Writes a run's progress, but not so often that the writing becomes the work."""
    last = time.monotonic()

    def report(share: float) -> None:
        nonlocal last
        if time.monotonic() - last >= PROGRESS_EVERY_S:
            claimed.update(progress=share)
            last = time.monotonic()

    return report


@transaction.atomic
def _store(claimed: QuerySet[Run], run_id: int, subject: list[Any] | None, result: dict[str, Any]) -> None:
    """With no `subject`, the result is of no instrument's history."""
    verdict = result["verdict"]
    conformity = verdict["conformity"] or {}
    stored = claimed.update(
        state=Run.State.SUCCEEDED,
        result=result,
        is_sound=verdict["sound"],
        calibrates=verdict["calibrates"],
        aspect=verdict["aspect"],
        outcome=conformity.get("outcome", ""),
        share_of_tolerance=conformity.get("share_of_tolerance"),
        software_version=__version__,
        finished_at=timezone.now(),
    )
    if stored and subject:
        Estimate.objects.bulk_create(Estimate.of_result(result, run_id, subject))


def _fail(runs: QuerySet[Run], cause: str) -> None:
    runs.update(state=Run.State.FAILED, error=cause, software_version=__version__, finished_at=timezone.now())


def sweep(*, workers_restarted: bool = False) -> None:
    """Publish again what was stranded. `workers_restarted` says that no earlier claim can still be alive."""
    now = timezone.now()
    abandoned, waiting = (Run.objects.filter(state=Run.State.RUNNING), Run.objects.filter(state=Run.State.QUEUED))
    if not workers_restarted:
        abandoned = abandoned.filter(started_at__lt=now - dt.timedelta(seconds=settings.RUN_LEASE_S))
        waiting = waiting.filter(published_at__lte=now - _REPUBLISH_AFTER)
    _fail(
        abandoned.filter(attempts__gte=MOST_ATTEMPTS),
        f"The worker stopped {MOST_ATTEMPTS} times while computing this. It may need more memory or time.",
    )
    abandoned.update(state=Run.State.QUEUED, claim=None, published_at=now - _REPUBLISH_AFTER)
    for run_id in list(waiting.order_by("pk").values_list("pk", flat=True)):
        if not publish(run_id):
            break
        Run.objects.filter(pk=run_id).update(published_at=now)
