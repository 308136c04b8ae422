from typing import Any

from celery import Task, shared_task
from celery.signals import worker_ready

from . import heartbeat, jobs, schedule


@worker_ready.connect
def _show_worker(sender: Any, **_: Any) -> None:
    heartbeat.show_worker(sender.hostname)


@shared_task(name="calibration.compute_run", bind=True)
def compute_run(task: Task, run_id: int) -> None:
    jobs.execute(run_id, worker=task.request.hostname or "")


@shared_task(name="calibration.sweep")
def sweep() -> None:
    jobs.sweep()


@shared_task(name="calibration.refresh_forecasts")
def refresh_forecasts() -> None:
    schedule.refresh_oldest()
