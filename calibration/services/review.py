"""Approving a result, and taking that back."""

from django.db import transaction
from django.utils import timezone

from accounts.models import User
from accounts.roles import require
from fieldwork.models import Session
from fieldwork.readers.errors import InputError
from fieldwork.readers.field import FieldValues
from fieldwork.services import add_epoch

from ..models import Calibration, Run
from ..procedures.conformity import FAILURES
from ..schedule import refresh_standing
from .runs import is_current, locked


@transaction.atomic
def approve(run: Run, *, user: User, note: str = "") -> Calibration:
    """Adopt the run: it joins the history, its readings are locked, and a survey becomes an epoch."""
    require(user, "calibration.approve_calibration")
    # Locking comes first, so that no edit can slip between the check below and the approval.
    sessions = Session.objects.owned_by(user).filter(calibrations=run.calibration_id)
    sessions.update(is_locked=True)
    calibration, run = locked(run.calibration, user), Run.objects.get(pk=run.pk)
    if calibration.adopted_run_id == run.pk:
        return calibration
    if run.state != Run.State.SUCCEEDED or run.retested_id:
        raise InputError("This run has no result to approve, or only tests another.")
    if calibration.state == Calibration.State.DISCARDED or not is_current(run, calibration):
        raise InputError("This run is discarded, or its inputs have changed since. Compute again, and approve that.")
    if not run.is_sound and not note.strip():
        raise InputError("This measurement failed its tests. To approve it all the same, write down why.")
    approved = Calibration.objects.filter(sessions__in=sessions, state=Calibration.State.APPROVED)
    if other := approved.exclude(pk=calibration.pk).first():
        raise InputError(f"These readings already count, in calibration {other.pk}. Withdraw its approval first.")
    _withdraw_epoch(calibration, user, "Its survey was computed again")
    if run.result["field"]:
        _certify_field(run, calibration, user)
    calibration.state, calibration.adopted_run = Calibration.State.APPROVED, run
    calibration.approved_by, calibration.approved_at, calibration.review_note = user, timezone.now(), note
    calibration.is_failure = bool(run.is_sound) and run.outcome in FAILURES
    calibration.save_as(user, note or "Approved")
    refresh_standing(calibration.instrument.affected_instruments())
    return calibration


@transaction.atomic
def withdraw_approval(calibration: Calibration, *, user: User, reason: str) -> None:
    """Take a result out of the history, and unlock its readings."""
    require(user, "calibration.approve_calibration")
    if not reason.strip():
        raise InputError("Say why the approval is withdrawn.")
    calibration = locked(calibration, user)
    if calibration.state != Calibration.State.APPROVED:
        return
    _withdraw_epoch(calibration, user, f"The approval of its survey was withdrawn: {reason}")
    calibration.state, calibration.review_note = Calibration.State.DRAFT, reason
    calibration.adopted_run = calibration.approved_by = calibration.approved_at = None
    calibration.is_failure = False
    calibration.save_as(user, reason)
    calibration.sessions.update(is_locked=False)
    refresh_standing(calibration.instrument.affected_instruments())


@transaction.atomic
def discard(calibration: Calibration, *, user: User, reason: str) -> None:
    """Set aside a calibration that will not be approved. Its readings and runs are kept."""
    require(user, "calibration.change_calibration")
    if not reason.strip():
        raise InputError("Say why the calibration is discarded.")
    calibration = locked(calibration, user)
    if calibration.state == Calibration.State.APPROVED:
        raise InputError("This calibration is approved. Withdraw the approval first.")
    calibration.state, calibration.review_note = Calibration.State.DISCARDED, reason
    calibration.save_as(user, reason)


def _certify_field(run: Run, calibration: Calibration, user: User) -> None:
    field = calibration.sessions.earliest("pk").field
    assert field
    run.produced_epoch = add_epoch(
        field,
        FieldValues.from_json(run.result["field"]),
        user=user,
        valid_from=calibration.measured_on,
        origin=f"Survey with {calibration.instrument}"[:200],
    )
    run.save(update_fields=["produced_epoch"])


def _withdraw_epoch(calibration: Calibration, user: User, reason: str) -> None:
    epoch = calibration.adopted_run.produced_epoch if calibration.adopted_run else None
    if epoch and not epoch.withdrawn_reason:
        epoch.withdraw(user, reason)
