"""Days set aside for calibrating a group of instruments."""

from django.db import models
from django.db.models import F, Q

from accounts.scoping import Owned
from instruments.models import Instrument

from .fields import CalibrationField


class Campaign(Owned):
    name = models.CharField(max_length=100)
    field = models.ForeignKey(CalibrationField, models.PROTECT, null=True, blank=True, related_name="campaigns")
    starts_on = models.DateField()
    ends_on = models.DateField()
    instruments = models.ManyToManyField(Instrument, blank=True, related_name="campaigns")
    notes = models.TextField(blank=True)

    _history_m2m_fields = [instruments]

    class Meta:
        ordering = ["-starts_on", "-pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["organisation", "name", "starts_on"],
                name="campaign_once",
                violation_error_message="A campaign of this name already starts on that day.",
            ),
            models.CheckConstraint(
                condition=Q(ends_on__gte=F("starts_on")),
                name="campaign_ends_after_start",
                violation_error_message="A campaign cannot end before it starts.",
            ),
        ]

    def __str__(self) -> str:
        return self.name
