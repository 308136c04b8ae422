"""The life of a run: published on commit, claimed once, computed outside any transaction, stored once."""

import datetime as dt
import logging
import time
import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from celery import current_app
from celery.exceptions import SoftTimeLimitExceeded
from django.conf import settings
from django.db import Error, IntegrityError, InterfaceError, OperationalError, connection, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from fieldwork.readers.errors import InputError

from . import __version__, heartbeat
from .models import Estimate, Pulse, Run
from .procedures import Inputs, get_procedure

MOST_ATTEMPTS = 3
PROGRESS_EVERY_S = 0.3
_LONG_ROWS, _LONG_DRAWS = 20_000, 2e7  # either takes some seconds
_BROKER_REST_S = 5
_LONG_AGO = dt.datetime(2000, 1, 1, tzinfo=dt.UTC)
_KEEP_PULSES = dt.timedelta(days=1)
_logger = logging.getLogger(__name__)
_broker_rests_until = 0.0
_Answer = TypeVar("_Answer")


class _ClaimLostError(Exception):
    """The run has failed meanwhile, or is another worker's now."""


def is_long(snapshot: dict[str, Any]) -> bool:
    rows = len(snapshot["rows"])
    return bool(rows > _LONG_ROWS or rows * (snapshot["settings"].get("trials") or 0) > _LONG_DRAWS)


def publish(run_id: int) -> bool:
    """Tell a worker. When the broker is down the row stays queued, and the next sweep tells one."""
    global _broker_rests_until  # a request that queues many runs waits for a dead broker only once
    if time.monotonic() >= _broker_rests_until:
        try:
            current_app.send_task("calibration.compute_run", args=[run_id], retry=False)
            return True
        except Exception as error:  # each transport has errors of its own
            _logger.warning("Run %s waits for the broker: %s", run_id, type(error).__name__)
            _broker_rests_until = time.monotonic() + _BROKER_REST_S
    Run.objects.filter(pk=run_id).update(published_at=_LONG_AGO)
    return False


def execute(run_id: int, worker: str = "") -> None:
    """Harmless to call twice: only one caller wins the claim."""
    claim = uuid.uuid4()
    if not _patiently(lambda: _claim(run_id, claim, worker)):
        return
    claimed = Run.objects.filter(pk=run_id, state=Run.State.RUNNING, claim=claim)
    deadline = time.monotonic() + settings.RUN_TIME_LIMIT_S
    finished = heartbeat.start(
        lambda: claimed.update(alive_at=timezone.now()) if time.monotonic() < deadline else _fail(claimed, _too_slow())
    )
    try:
        snapshot, retested = _patiently(lambda: Run.objects.values_list("snapshot", "retested").get(pk=run_id))
        if cause := _compute(claimed, run_id, snapshot, None if retested else snapshot["subject"]):
            _patiently(lambda: _fail(claimed, cause))
    finally:
        finished.set()
    if is_long(snapshot):
        _publish_each(Run.objects.filter(state=Run.State.QUEUED, is_long=True).order_by("pk")[:1])


def _claim(run_id: int, claim: uuid.UUID, worker: str) -> bool:
    now, waiting = timezone.now(), Run.objects.filter(pk=run_id, state=Run.State.QUEUED)
    taken = {"claim": claim, "worker": worker[:200], "started_at": now, "alive_at": now, "progress": None}
    try:
        with transaction.atomic():
            return bool(waiting.update(state=Run.State.RUNNING, attempts=F("attempts") + 1, **taken))
    except IntegrityError:  # this worker has a long run already, and that one's end publishes the next
        waiting.update(published_at=_LONG_AGO)
        return False


def _compute(claimed: QuerySet[Run], run_id: int, snapshot: dict[str, Any], subject: list[Any] | None) -> str:
    """Store the result, or return why there is none."""
    try:
        inputs = replace(Inputs.from_json(snapshot), progress=_reporter(claimed))
        result = get_procedure(snapshot["procedure"]).run(inputs)
        _patiently(lambda: _store(claimed, run_id, subject, result))
    except InputError as error:
        return str(error)
    except SoftTimeLimitExceeded:
        return _too_slow()
    except (_ClaimLostError, InterfaceError, OperationalError) as error:  # no fault of the run's: the sweep frees it
        _logger.warning("Run %s was given up here: %s", run_id, type(error).__name__)
    except Exception as error:
        _logger.exception("Run %s crashed", run_id)
        return f"Etalon itself failed ({type(error).__name__}). The server's log has the details."
    return ""


def _too_slow() -> str:
    return f"The computation passed its time limit of {settings.RUN_TIME_LIMIT_S} s. Ask for fewer trials, or split it."


def _patiently(step: Callable[[], _Answer]) -> _Answer:
    """Outlasts a restart of the database, for as long as a lease."""
    deadline = time.monotonic() + settings.RUN_LEASE_S
    while True:
        try:
            return step()
        except (InterfaceError, OperationalError):
            if connection.in_atomic_block or time.monotonic() > deadline:
                raise
            connection.close()
            time.sleep(0.5)


def _reporter(claimed: QuerySet[Run]) -> Callable[[float], None]:
    """Writes a run's progress, but not so often that the writing becomes the work."""
    last = time.monotonic()

    def report(share: float) -> None:
        nonlocal last
        if time.monotonic() - last >= PROGRESS_EVERY_S:
            try:
                if not claimed.update(progress=share):
                    raise _ClaimLostError
            except Error:
                connection.close()  # the work goes on, and the next report connects again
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
    lapsed = now - dt.timedelta(seconds=settings.RUN_LEASE_S)
    abandoned, waiting = (Run.objects.filter(state=Run.State.RUNNING), Run.objects.filter(state=Run.State.QUEUED))
    if not workers_restarted:
        abandoned, waiting = abandoned.filter(alive_at__lt=lapsed), waiting.filter(published_at__lt=lapsed)
    _fail(
        abandoned.filter(attempts__gte=MOST_ATTEMPTS),
        f"The worker stopped {MOST_ATTEMPTS} times while computing this. It may need more memory.",
    )
    abandoned.update(state=Run.State.QUEUED, claim=None, published_at=_LONG_AGO)
    _publish_each(waiting.order_by("pk"))
    Pulse.record(Pulse.SCHEDULER)
    Pulse.objects.filter(seen_at__lt=now - _KEEP_PULSES).delete()


def _publish_each(runs: QuerySet[Run]) -> None:
    for run_id in list(runs.values_list("pk", flat=True)):
        Run.objects.filter(pk=run_id).update(published_at=timezone.now())
        if not publish(run_id):
            break
