"""An instrument's approved corrections over time."""

import datetime as dt

from django.db.models import F, QuerySet

from instruments.models import Instrument

from .models import Calibration, Estimate

# On one day, as left follows as found.
NEWEST_FIRST = ("-measured_on", "-stage", "-pk")


def approved_estimates(instrument: Instrument) -> QuerySet[Estimate]:
    """Oldest first. Only the adopted run of an approved calibration counts."""
    return (
        Estimate.objects.filter(instrument=instrument, run__adopted_by__isnull=False)
        .annotate(
            measured_on=F("run__adopted_by__measured_on"),
            stage=F("run__adopted_by__stage"),
            calibration_id=F("run__adopted_by"),
            is_sound=F("run__is_sound"),
        )
        .order_by("measured_on", "stage", "calibration_id", "pk")
    )


def valid_calibrations() -> QuerySet[Calibration]:
    """Those that stand as an instrument's calibration, newest first."""
    return Calibration.objects.filter(adopted_run__is_sound=True, adopted_run__calibrates=True).order_by(*NEWEST_FIRST)


def corrections_in_force(instrument: Instrument, accessory: Instrument | None, day: dt.date) -> dict[str, Estimate]:
    """From the last calibration, up to that day, of this instrument with this accessory."""
    latest = valid_calibrations().filter(instrument=instrument, accessory=accessory, measured_on__lte=day).first()
    return (
        {estimate.name: estimate for estimate in Estimate.objects.filter(run=latest.adopted_run_id)} if latest else {}
    )
