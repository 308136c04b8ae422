"""What the fleet's records share."""

from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models, transaction

from ..signals import fleet_changed


class AffectsInstruments(models.Model):
    """Announces each change, so that due dates follow whichever route it came by."""

    class Meta:
        abstract = True

    @transaction.atomic
    def save(self, *args: Any, **options: Any) -> None:
        before = type(self)._default_manager.filter(pk=self.pk).first() if self.pk else None
        super().save(*args, **options)
        affected = self.affected_instruments()
        fleet_changed.send(type(self), instruments=affected | before.affected_instruments() if before else affected)

    @transaction.atomic
    def delete(self, *args: Any, **options: Any) -> Any:
        affected = self.affected_instruments()
        deleted = super().delete(*args, **options)
        fleet_changed.send(type(self), instruments=affected)
        return deleted

    def affected_instruments(self) -> models.QuerySet:
        raise NotImplementedError


def optional_number(label: str, least: float, most: float, help_text: str = "") -> "models.FloatField[Any, Any]":
    limits = [MinValueValidator(least), MaxValueValidator(most)]
    return models.FloatField(label, null=True, blank=True, validators=limits, help_text=help_text)
