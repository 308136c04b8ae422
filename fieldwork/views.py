"""A field's page, an epoch's page, and the entry of certified values."""

import math
from dataclasses import replace
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from accounts.exports import download
from accounts.pages import SignedInRequest, page, render_page, visible_or_404

from .forms import EpochForm, PastEpochsForm, Source, SourceForm, problems_of
from .models import CalibrationField, FieldEpoch
from .readers.epochs import DATED_COLUMNS, read_epochs
from .readers.errors import InputError
from .readers.field import FieldValues, read_field, write_field
from .services import add_epoch, field_named


@page("fieldwork.view_calibrationfield")
def field_page(request: SignedInRequest, pk: int) -> HttpResponseBase:
    field = visible_or_404(CalibrationField, request, pk)
    current = field.epoch_for(request.user.organisation.today())
    return render_page(
        request,
        "fieldwork/field.html",
        field.name,
        field=field,
        is_own=field.is_owned_by(request.user),
        current=current,
        table=_values_table(current.certified_values()) if current else None,
    )


@page("fieldwork.view_fieldepoch")
def epoch_page(request: SignedInRequest, pk: int) -> HttpResponseBase:
    epoch = visible_or_404(FieldEpoch, request, pk)
    values = epoch.certified_values()
    if "download" in request.GET:
        return download(write_field(values), f"{epoch.field} {epoch.valid_from}.csv")
    return render_page(
        request,
        "fieldwork/epoch.html",
        str(epoch),
        epoch=epoch,
        is_own=epoch.is_owned_by(request.user),
        table=_values_table(values),
        covariance=_covariance_table(values),
    )


@page("fieldwork.add_fieldepoch")
def new_epoch(request: SignedInRequest) -> HttpResponseBase:
    form = EpochForm(request.POST or None, user=request.user, initial={"field": request.GET.get("field")})
    source = SourceForm(request.POST, request.FILES or None, columns=form.columns, user=request.user)
    context: dict[str, Any] = {}
    if all([source.is_valid(), form.is_valid()]) and source.source:
        try:
            values, notes = _read(source.source, form)
            if "store" in request.POST and not source.is_new:
                return redirect(_store(request, form.cleaned_data, source.source, values))
            context = {"table": _values_table(values), "notes": notes}
        except InputError as error:
            context = {"problems": problems_of(error)}
    return render_page(request, "fieldwork/new_epoch.html", "Certified values", form=form, source=source, **context)


@page("fieldwork.add_fieldepoch")
def past_epochs(request: SignedInRequest, pk: int) -> HttpResponseBase:
    field = get_object_or_404(CalibrationField.objects.owned_by(request.user), pk=pk)
    form = PastEpochsForm(request.POST or None, user=request.user)
    source = SourceForm(request.POST, request.FILES or None, columns=DATED_COLUMNS[:5], user=request.user)
    context: dict[str, Any] = {}
    if all([source.is_valid(), form.is_valid()]) and source.source:
        try:
            epochs, notes = read_epochs(source.source.content, source.source.name, form.options())
            if "store" in request.POST and not source.is_new:
                with transaction.atomic():
                    for day, values in epochs:
                        add_epoch(field, values, user=request.user, valid_from=day, origin=form.cleaned_data["origin"])
                return redirect("field_history", field.pk)
            rows = [[day, len(values.marks), values.marks[0].name, values.marks[-1].name] for day, values in epochs]
            context = {
                "table": {"title": f"{len(rows)} epochs", "headings": ["Date", "Marks", "First", "Last"], "rows": rows},
                "notes": notes,
            }
        except InputError as error:
            context = {"problems": problems_of(error)}
    return render_page(
        request, "fieldwork/past_epochs.html", f"Past epochs of {field}", form=form, source=source, **context
    )


def _read(source: Source, form: EpochForm) -> tuple[FieldValues, list[str]]:
    given = form.cleaned_data
    values, notes = read_field(source.content, source.name, form.options())
    stated = {key: given[key] for key in ("reference_height_m", "scale_sd_ppm") if given[key] is not None}
    return replace(values, **stated), notes


@transaction.atomic
def _store(request: SignedInRequest, given: dict[str, Any], source: Source, values: FieldValues) -> FieldEpoch:
    epoch = add_epoch(
        given["field"] or field_named(given["new_field"], user=request.user),
        values,
        user=request.user,
        file=None if source.typed else (source.name, source.content),
        **{key: given[key] for key in ("valid_from", "valid_until", "origin")},
    )
    messages.success(request, f"The certified values of {epoch.field} are stored.")
    return epoch


def _values_table(values: FieldValues) -> dict[str, Any]:
    def shown(value: float | None, factor: float, decimals: int) -> str:
        return "" if value is None else f"{value * factor:z.{decimals}f}"

    rows = []
    for index, mark in enumerate(values.marks):
        known = values.covariance_m2 is not None and mark.distance_m is not None
        sd_m = math.sqrt(values.covariance_m2[index][index]) if values.covariance_m2 and known else None
        rows.append(
            [
                mark.name,
                *(shown(mark.distance_m, 1, 5), shown(sd_m, 1e3, 2)),
                *(shown(mark.offset_m, 1, 4), shown(mark.offset_sd_m, 1e3, 1)),
                *(shown(mark.height_m, 1, 4), shown(mark.height_sd_m, 1e3, 1)),
            ]
        )
    headings = ["Mark", "Distance (m)", "σ (mm)", "Offset (m)", "σ (mm)", "Height (m)", "σ (mm)"]
    return {"title": "Certified values", "headings": headings, "rows": rows}


def _covariance_table(values: FieldValues) -> dict[str, Any] | None:
    if not values.covariance_m2:
        return None
    names = [mark.name for mark in values.marks]
    rows = [[name, *(f"{v * 1e6:z.4f}" for v in row)] for name, row in zip(names, values.covariance_m2, strict=True)]
    return {"title": "Covariance of the distances (mm²)", "headings": ["Mark", *names], "rows": rows}
