from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from etalon.celery import app


class CeleryCommand(BaseCommand):
    """Runs one of Celery's own programs, and passes it every option."""

    program = ""

    def run_from_argv(self, argv: list[str]) -> None:
        self._options = argv[2:]
        super().run_from_argv(argv[:2])

    def handle(self, **options: Any) -> None:
        if not settings.REDIS_URL and "--help" not in self._options:
            raise CommandError(f"Set REDIS_URL first. Without it, `etalon serve` runs its own {self.program}.")
        app.start([self.program, "--loglevel=INFO", *self._options])
