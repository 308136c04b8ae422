"""An instrument: where it stands, how its corrections have moved, and what happened to it."""

from django.http import HttpResponseBase

from accounts.pages import SignedInRequest, page, render_page, visible_or_404
from calibration.history import approved_estimates
from calibration.models import Calibration, Standing
from calibration.models.standing import CONDITIONS
from instruments.models import Instrument

from .charts.history import history_charts


@page("instruments.view_instrument")
def instrument_page(request: SignedInRequest, pk: int) -> HttpResponseBase:
    instrument = visible_or_404(Instrument, request, pk)
    standing = Standing.objects.filter(instrument=instrument).first()
    estimates = list(approved_estimates(instrument).select_related("accessory__model"))
    events = list(instrument.events.all())
    calibrations = Calibration.objects.visible_to(request.user).with_verdicts()
    return render_page(
        request,
        "reports/instrument.html",
        str(instrument),
        instrument=instrument,
        standing=standing,
        condition=CONDITIONS[standing.condition(request.user.organisation.today())] if standing else None,
        in_force=[e for e in estimates if standing and e.calibration_id == standing.calibration_id],  # type: ignore[attr-defined]
        charts=history_charts(instrument, estimates, events),
        calibrations=(calibrations.filter(instrument=instrument) | calibrations.filter(accessory=instrument))[:100],
        events=events,
    )
