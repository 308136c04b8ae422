from functools import partial

from celery import Task, current_app, shared_task
from django.conf import settings

from . import jobs, schedule
from .computing import compute_apart


@shared_task(name="calibration.compute_run", bind=True)
def compute_run(task: Task, run_id: int) -> None:
    worker = current_app.conf.get("worker_name") or task.request.hostname or ""
    jobs.execute(run_id, worker, partial(compute_apart, limit_s=settings.RUN_TIME_LIMIT_S))


@shared_task(name="calibration.refresh_forecasts")
def refresh_forecasts() -> None:
    schedule.refresh_oldest()
