"""Upload or type readings, see how they were read, and store them."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponseBase
from django.shortcuts import redirect

from accounts.exports import table_download
from accounts.pages import SignedInRequest, page, render_page
from fieldwork.forms import SourceForm
from fieldwork.models import Session
from fieldwork.readers.errors import InputError
from fieldwork.readers.sheets import headings
from fieldwork.readers.table import Table

from ..forms import CertificateForm, SessionForm, SettingsForm, calibration_settings
from ..inputs import inherited_settings
from ..models import Calibration
from ..procedures import Procedure, all_procedures, get_procedure
from ..services.uploads import Upload, store_certificate, store_upload
from .sessions import readings_table

_PREVIEW_ROWS = 200


@page("calibration.add_calibration")
def upload(request: SignedInRequest) -> HttpResponseBase:
    offered = [procedure for procedure in all_procedures() if procedure.columns and not procedure.is_plan]
    procedure = next((p for p in offered if p.name == request.GET.get("procedure", offered[0].name)), None)
    if procedure is None:
        raise Http404
    if "blank" in request.GET:
        return table_download(f"{procedure.name} booking sheet", "xlsx", [headings(procedure.columns)])
    initial = {name: request.GET.get(name) for name in ("instrument", "field", "campaign")}
    form = SessionForm(request.POST or None, user=request.user, procedure=procedure, initial=initial)
    source = SourceForm(request.POST, request.FILES or None, columns=procedure.columns, user=request.user)
    settings = SettingsForm(request.POST or None, calibration_settings(procedure, reading=True))
    context: dict[str, Any] = {}
    if all([source.is_valid(), form.is_valid(), settings.is_valid()]) and source.source:
        handed_in = Upload(
            procedure.name,
            form.instance,
            source.source,
            dict(settings.cleaned_data),
            form.cleaned_data["stage"] or Calibration.Stage.AS_FOUND,
            equipment=form.cleaned_data["equipment"],
        )
        try:
            table = handed_in.read()
            context = _preview(request, procedure, handed_in, table, settings)
            if "store" in request.POST and not source.is_new:
                return _stored(request, *store_upload(handed_in, user=request.user))
            if not context["earlier"]:
                handed_in.check(table)
        except InputError as error:
            context["problems"] = settings.take(error)
    return render_page(
        request,
        "calibration/upload.html",
        "New calibration",
        procedure=procedure,
        offered=offered,
        form=form,
        source=source,
        settings=settings,
        **context,
    )


def _preview(
    request: SignedInRequest, procedure: Procedure, handed_in: Upload, table: Table, settings: SettingsForm
) -> dict[str, Any]:
    draft, session = handed_in.draft(), handed_in.session
    settings.adapt(inherited_settings(draft, session), {key for row in table.rows for key in row})
    same_readings = Session.objects.owned_by(request.user).filter(readings_digest=session.readings_digest)
    return {
        "read": table,
        "table": readings_table(procedure, table.rows[:_PREVIEW_ROWS], len(table.rows)),
        "draft": draft,
        "earlier": handed_in.earlier(),
        "elsewhere": same_readings.first(),
    }


@page("calibration.add_calibration")
def outside_certificate(request: SignedInRequest) -> HttpResponseBase:
    procedure = get_procedure("certificate")
    initial = {"instrument": request.GET.get("instrument")}
    form = CertificateForm(request.POST or None, request.FILES or None, user=request.user, initial=initial)
    settings, problems = SettingsForm(request.POST or None, calibration_settings(procedure, reading=True)), []
    if all([form.is_valid(), settings.is_valid()]):
        form.instance.procedure, form.instance.settings = procedure.name, dict(settings.cleaned_data)
        try:
            return _stored(
                request, *store_certificate(form.instance, user=request.user, file=form.cleaned_data["file"])
            )
        except InputError as error:
            problems = settings.take(error)
    return render_page(
        request, "calibration/certificate.html", "Outside certificate", form=form, settings=settings, problems=problems
    )


def _stored(request: SignedInRequest, calibration: Calibration, created: bool) -> HttpResponseBase:
    if not created:
        messages.info(request, "This was already stored, so nothing was added. Here is its calibration.")
    return redirect(calibration)
