import sys
from argparse import ArgumentParser
from typing import Any

from calibration.models import Run
from calibration.verification import damaged_files, differences_of
from etalon.management.database_command import DatabaseCommand

_SHOWN = 3


class Command(DatabaseCommand):
    help = "Compute stored runs again from their snapshots, and check every file's checksum. Exits 1 on any difference."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("runs", nargs="*", type=int, metavar="RUN", help="the runs' numbers (default: all)")

    def handle(self, *, runs: list[int], **options: Any) -> None:
        damaged = list(damaged_files())
        for line in damaged:
            self.stdout.write(line)
        finished = Run.objects.filter(state=Run.State.SUCCEEDED, **{"pk__in": runs} if runs else {})
        numbers, differing = list(finished.order_by("pk").values_list("pk", flat=True)), 0
        for number in numbers:
            run = Run.objects.get(pk=number)
            if found := differences_of(run):
                differing += 1
                more = f"; and {len(found) - _SHOWN} more" * (len(found) > _SHOWN)
                self.stdout.write(f"Run {number}, of Etalon {run.software_version}: {'; '.join(found[:_SHOWN])}{more}.")
        self.stdout.write(f"{len(numbers)} runs verified, {differing} differ")
        if differing or damaged:
            sys.exit(1)
