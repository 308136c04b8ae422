"""Where each instrument stands today: derived from its history, and kept as a row for lists to read."""

import datetime as dt

from django.db import models
from django.db.models import Q

from accounts.scoping import Scoped
from instruments.models import Instrument

from .calibrations import Calibration

DUE_SOON = dt.timedelta(days=60)
# In order of urgency: key → (label, tone).
CONDITIONS = {
    "out_of_tolerance": ("Out of tolerance", "bad"),
    "overdue": ("Overdue", "bad"),
    "never": ("Never calibrated", "neutral"),
    "due_soon": ("Due soon", "doubtful"),
    "in_date": ("In date", "good"),
}


class Standing(Scoped):
    """Prisms and retired instruments have none."""

    organisation_path = "instrument__organisation"

    instrument = models.OneToOneField(Instrument, models.CASCADE, primary_key=True, related_name="standing")
    calibration = models.ForeignKey(Calibration, models.PROTECT, null=True, related_name="+")
    calibrated_on = models.DateField(null=True)
    due_on = models.DateField(null=True)
    explanation = models.CharField(max_length=500)
    out_of_tolerance = models.BooleanField(default=False)
    share_of_tolerance = models.FloatField(null=True)

    def __str__(self) -> str:
        return self.explanation

    def condition(self, today: dt.date) -> str:
        if self.out_of_tolerance:
            return "out_of_tolerance"
        if self.due_on is None:
            return "never"
        return "overdue" if self.due_on < today else "due_soon" if self.due_on <= today + DUE_SOON else "in_date"


def condition_filters(today: dt.date, path: str = "") -> dict[str, Q]:
    """`Standing.condition` as queries; `path` leads to the standing from another model."""

    def within(**lookups: object) -> Q:
        return Q(**{f"{path}{key}": value for key, value in ({"out_of_tolerance": False} | lookups).items()})

    return {
        "out_of_tolerance": within(out_of_tolerance=True),
        "overdue": within(due_on__lt=today),
        "never": within(due_on__isnull=True),
        "due_soon": within(due_on__range=(today, today + DUE_SOON)),
        "in_date": within(due_on__gt=today + DUE_SOON),
    }
