"""Signs of life from the workers and the scheduler, which serve every organisation alike."""

from django.db import models
from django.utils import timezone


class Pulse(models.Model):
    SCHEDULER = "scheduler"

    name = models.CharField(max_length=200, unique=True)
    seen_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name

    @staticmethod
    def record(name: str) -> None:
        pulse = Pulse(name=name[:200], seen_at=timezone.now())
        Pulse.objects.bulk_create([pulse], update_conflicts=True, update_fields=["seen_at"], unique_fields=["name"])
