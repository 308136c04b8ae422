"""A real Celery worker, and the scheduler, in threads of the web server's process."""

import threading

from celery import beat

from calibration import heartbeat, jobs

from .celery import app


def start_worker() -> None:
    """The threads die with the process. A run that this interrupts is taken up at the next start."""
    for _ in range(2):  # so that a long run holds up no short one
        worker = app.WorkController(pool_cls="solo", without_heartbeat=True, without_mingle=True, without_gossip=True)
        threading.Thread(target=worker.start, name="worker", daemon=True).start()
    heartbeat.show_worker(worker.hostname)
    threading.Thread(
        target=beat.Service(app, scheduler_cls=app.conf.beat_scheduler).start, name="beat", daemon=True
    ).start()
    jobs.sweep(workers_restarted=True)
