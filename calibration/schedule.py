"""When an instrument is next due."""

from dateutil.relativedelta import relativedelta
from django.db import transaction
from django.db.models import Q, QuerySet

from instruments.models import Event, Instrument, Kind, Policy

from .history import valid_calibrations
from .models import Standing

_DEFAULT_INTERVAL_MONTHS = 12


@transaction.atomic
def refresh_standing(instruments: QuerySet[Instrument]) -> None:
    for instrument in instruments.select_related("model").select_for_update(of=["self"], no_key=True).order_by("pk"):
        if instrument.status == Instrument.Status.RETIRED or instrument.model.kind == Kind.PRISM:
            Standing.objects.filter(instrument=instrument).delete()
        else:
            _standing_of(instrument).save()


def _standing_of(instrument: Instrument) -> Standing:
    calibrations = valid_calibrations().filter(instrument=instrument)
    latest = calibrations.values(
        "pk", "measured_on", "stage", "adopted_run__outcome", "adopted_run__share_of_tolerance"
    ).first()
    if latest is None:
        return Standing(instrument=instrument, explanation="It has no approved calibration yet.")
    day = latest["measured_on"]
    standing = Standing(
        instrument=instrument,
        calibration_id=latest["pk"],
        calibrated_on=day,
        share_of_tolerance=latest["adopted_run__share_of_tolerance"],
        out_of_tolerance=latest["adopted_run__outcome"] in ("fail", "conditional_fail"),
    )
    # Work done on the day of a calibration is covered only by one made afterwards, as left.
    since = Q(occurred_on__gt=day) if latest["stage"] == "as_left" else Q(occurred_on__gte=day)
    upset = instrument.events.filter(since, kind__in=[Event.Kind.REPAIR, Event.Kind.DAMAGE]).last()
    months, source = _interval(instrument)
    standing.due_on = day + relativedelta(months=months)
    standing.explanation = f"Due {months} months after its calibration on {day}, {source}."
    if standing.out_of_tolerance:
        standing.due_on, standing.explanation = day, f"It was out of tolerance on {day}."
    elif upset and upset.occurred_on < standing.due_on:
        standing.due_on = upset.occurred_on
        standing.explanation = f"Due since the {upset.get_kind_display().lower()} on {upset.occurred_on}."
    return standing


def _interval(instrument: Instrument) -> tuple[int, str]:
    general = Q(kind__in=[instrument.model.kind, ""], model=None, instrument=None)
    covering = Policy.objects.filter(
        general | Q(model=instrument.model_id) | Q(instrument=instrument), organisation=instrument.organisation_id
    )
    policy = max(covering, key=lambda p: (bool(p.instrument_id), bool(p.model_id), bool(p.kind)), default=None)
    if policy is None:
        return _DEFAULT_INTERVAL_MONTHS, "the interval where no policy applies"
    return policy.interval_months, f"by the policy “{policy.name}”"
