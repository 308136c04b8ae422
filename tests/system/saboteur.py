"""Imported by a test's worker: a run's seed says what goes wrong while it is computed."""

import os
import time
from pathlib import Path

from calibration.procedures import Procedure

from .busy_site import DIES, HANGS, HELD, RAISES

_run = Procedure.run


def run(procedure, inputs):
    seed = inputs.settings["seed"]
    if seed == DIES:
        os._exit(1)
    if seed == RAISES:
        raise MemoryError
    while seed == HANGS or (seed == HELD and not Path("released").exists()):
        time.sleep(0.05)
    return _run(procedure, inputs)


Procedure.run = run
