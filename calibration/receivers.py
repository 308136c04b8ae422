"""What follows from changes in the apps below."""

from typing import Any

from django.db.models import Max, QuerySet
from django.dispatch import receiver

from fieldwork.models import FieldEpoch, Session
from fieldwork.signals import epoch_changed, session_changed
from instruments.models import Instrument
from instruments.signals import fleet_changed

from .models import Calibration
from .schedule import refresh_standing
from .services.runs import refresh_staleness


@receiver(fleet_changed)
def _fleet_changed(instruments: QuerySet[Instrument], **_: Any) -> None:
    refresh_standing(instruments)
    refresh_staleness(Calibration.objects.filter(instrument__in=instruments))


@receiver(session_changed)
def _session_changed(session: Session, **_: Any) -> None:
    for calibration in session.calibrations.all():
        last_day = calibration.sessions.aggregate(day=Max("measured_on"))["day"]
        subject = (session.instrument, session.accessory, last_day)
        if subject != (calibration.instrument, calibration.accessory, calibration.measured_on):
            calibration.instrument, calibration.accessory, calibration.measured_on = subject
            calibration.save_as(getattr(session, "_history_user", None), "Its session changed")
    refresh_staleness(session.calibrations.all())


@receiver(epoch_changed)
def _epoch_changed(epoch: FieldEpoch, **_: Any) -> None:
    refresh_staleness(epoch.calibrations.all())
