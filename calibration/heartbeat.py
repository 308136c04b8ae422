"""Threads that keep telling the database that a run, or a worker, is alive."""

import logging
import threading
from collections.abc import Callable

from django.conf import settings
from django.db import Error, connection

from .models import Pulse

_BEATS_PER_LEASE = 4
_logger = logging.getLogger(__name__)


def start(beat: Callable[[], object], *, at_once: bool = False) -> threading.Event:
    """Call `beat` several times a lease, until the returned event is set."""
    stopped = threading.Event()

    def beat_once() -> None:
        try:
            beat()
        except Error as error:
            _logger.warning("A heartbeat did not reach the database: %s", type(error).__name__)
        finally:
            connection.close()  # a worker forks, and its children must inherit no connection

    def keep_beating() -> None:
        if at_once:
            beat_once()
        while not stopped.wait(settings.RUN_LEASE_S / _BEATS_PER_LEASE):
            beat_once()

    threading.Thread(target=keep_beating, name="heartbeat", daemon=True).start()
    return stopped


def show_worker(name: str) -> None:
    start(lambda: Pulse.record(name), at_once=True)
