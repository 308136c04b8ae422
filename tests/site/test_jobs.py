import datetime as dt

import pytest
from celery.exceptions import SoftTimeLimitExceeded
from django.utils import timezone
from django.utils.html import strip_tags

from calibration import jobs
from calibration.models import Estimate, Pulse, Run
from calibration.procedures import Procedure
from calibration.services.runs import start_run

from .conftest import Firm, work
from .test_upload import text_of

LONG_AGO = timezone.now() - dt.timedelta(days=1)


@pytest.fixture
def published(monkeypatch):
    sent = []
    monkeypatch.setattr(jobs, "publish", lambda run_id: sent.append(run_id) or True)
    return sent


def test_a_run_is_published_only_on_commit(firm, published, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        run = firm.queued().latest_run
        assert published == []
    assert published == [run.pk]


def test_a_message_delivered_twice_gives_one_result(firm):
    run = firm.queued().latest_run
    jobs.execute(run.pk)
    jobs.execute(run.pk)
    run.refresh_from_db()
    assert (run.state, run.attempts, run.estimates.count()) == ("succeeded", 1, 2)


def test_a_worker_that_lost_its_claim_stores_nothing(firm, published, monkeypatch):
    run, compute = firm.queued().latest_run, Procedure.run

    def outlive_the_claim(*arguments):
        jobs.sweep(workers_restarted=True)
        return compute(*arguments)

    monkeypatch.setattr(Procedure, "run", outlive_the_claim)
    jobs.execute(run.pk)
    run.refresh_from_db()
    assert (run.state, run.result, Estimate.objects.count(), published) == ("queued", None, 0, [run.pk])


@pytest.mark.parametrize(
    ("state", "attempts", "since", "then", "sent"),
    [
        ("queued", 0, None, "queued", 0),
        ("queued", 0, LONG_AGO, "queued", 1),
        ("running", 1, None, "running", 0),
        ("running", 1, LONG_AGO, "queued", 1),
        ("running", 3, LONG_AGO, "failed", 0),
    ],
    ids=["fresh", "stranded", "working", "abandoned", "hopeless"],
)
def test_the_sweep(firm, published, state, attempts, since, then, sent):
    firm.queued()
    Run.objects.update(
        state=state, attempts=attempts, published_at=since or timezone.now(), alive_at=since or timezone.now()
    )
    jobs.sweep()
    jobs.sweep()
    assert (Run.objects.get().state, len(published)) == (then, sent)


@pytest.mark.parametrize(("fault", "cause"), [(MemoryError, "MemoryError"), (SoftTimeLimitExceeded, "time limit")])
def test_a_failed_run_shows_its_cause_keeps_the_data_and_can_be_tried_again(firm, monkeypatch, fault, cause):
    def fail(*_):
        raise fault

    with monkeypatch.context() as patched:
        patched.setattr(Procedure, "run", fail)
        calibration = firm.computed()
    assert cause in text_of(firm.client().get(calibration.get_absolute_url()))
    assert len(calibration.sessions.get().readings()) == 21
    start_run(calibration, user=firm.users.technician)
    work()
    assert [run.state for run in calibration.runs.all()] == ["succeeded", "failed"]


def test_a_refusal_in_the_worker_is_the_runs_cause(firm):
    run = firm.computed("from,to,distance\nP1,P2,50.84\nP1,P3,162.795", settings={"calibration": "absolute"}).latest_run
    assert run.state == "failed" and "nothing checks" in run.error


def test_the_queue_page_shows_runs_workers_and_failures(firm, published):
    firm.computed("from,to,distance\nP1,P2,50.84\nP1,P3,162.795", settings={"calibration": "absolute"})
    firm.queued()
    Firm("Theirs").queued()

    def shown():
        return strip_tags(text_of(firm.client("viewer").get("/queue/")))

    assert all(words in shown() for words in ("No worker is alive", "0 running, 1 waiting", "nothing checks"))
    Pulse.record("celery@one")
    Pulse.objects.create(name="celery@two", seen_at=timezone.now() - dt.timedelta(hours=1))
    assert all(words in shown() for words in ("celery@oneAlive", "celery@twoSilent", "are not arriving"))
    jobs.sweep()
    assert "are not arriving" not in shown() and "Theirs" not in shown()
