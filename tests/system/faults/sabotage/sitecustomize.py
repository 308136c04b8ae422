"""Python loads this into every process with this folder on its path. It makes marked runs misbehave as they compute."""

import os
import sys
import time
from pathlib import Path


def _hold():
    """Stay in mid-run until the test lets go. The lock tells it whether this process still lives."""
    import fcntl

    gate = Path(os.environ["SABOTAGE_GATE"])
    with (gate / f"{os.getpid()}.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        (gate / f"{os.getpid()}.held").touch()
        while not (gate / "open").exists():
            time.sleep(0.02)


def _sabotage():
    from calibration.procedures import Procedure

    compute = Procedure.run

    def run(procedure, inputs):
        if "hold" in inputs.notes or inputs.settings.get("trials"):
            _hold()
        if "raise" in inputs.notes:
            raise ZeroDivisionError("planted")
        if "die" in inputs.notes:
            os.kill(os.getpid(), 9)
        if "spin" in inputs.notes:
            sum(range(10**18))  # one call into C, which no signal handler or thread can interrupt
        return compute(procedure, inputs)

    Procedure.run = run


if "--multiprocessing-fork" in sys.orig_argv:
    _sabotage()
