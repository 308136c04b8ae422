"""A real Celery worker, and the scheduler, in threads of the web server's process."""

import threading

from celery import beat

from calibration import jobs

from .celery import app


def start_worker() -> None:
    """The threads die with the process. A run that this interrupts is taken up at the next start."""
    worker = app.WorkController(
        pool_cls="solo",
        without_heartbeat=True,
        without_mingle=True,
        without_gossip=True,
    )
    threading.Thread(target=worker.start, name="worker", daemon=True).start()
    threading.Thread(
        target=beat.Service(app, scheduler_cls=app.conf.beat_scheduler).start, name="beat", daemon=True
    ).start()
    jobs.sweep(workers_restarted=True)
