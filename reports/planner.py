"""The field planner. It takes a moment and stores nothing, so it needs no job."""

from typing import Any

from django.http import HttpResponseBase

from accounts.exports import table_download
from accounts.pages import SignedInRequest, page, render_page
from calibration.forms import PlanForm, SettingsForm
from calibration.procedures import Inputs, get_procedure
from calibration.procedures.presentation import own_table
from fieldwork.forms import sheet_has_rows
from fieldwork.readers.errors import InputError
from fieldwork.readers.field import FIELD_COLUMNS, FieldValues, read_field
from fieldwork.readers.sheets import write_sheet

from .result_page import presented


@page("fieldwork.view_calibrationfield")
def planner(request: SignedInRequest) -> HttpResponseBase:
    procedure = get_procedure("plan")
    initial = {
        "field": request.GET.get("field"),
        "marks": write_sheet(FIELD_COLUMNS[:3]),
        "lines": write_sheet(procedure.columns),
    }
    form = PlanForm(request.POST or None, user=request.user, initial=initial)
    settings = SettingsForm(request.POST or None, procedure.settings)
    context: dict[str, Any] = {}
    if all([form.is_valid(), settings.is_valid()]):
        given = form.cleaned_data
        constants = given["model"].constants() if given["model"] else {}
        inherited = {key: value for key, value in constants.items() if key in settings.declared}
        settings.adapt(inherited)
        try:
            rows = procedure.read(given["lines"].encode(), "Lines", {}).rows if sheet_has_rows(given["lines"]) else []
            result = procedure.run(Inputs(rows, inherited | settings.cleaned_data, _field(request, given)))
        except InputError as error:
            context["problems"] = settings.take(error)
        else:
            sheet = own_table(result["tables"].pop())
            if "download" in request.POST:
                return table_download("booking sheet", "xlsx", [sheet.headings, *sheet.rows])
            if "print" in request.POST:
                return render_page(
                    request, "reports/booking_sheet.html", sheet.title, table=sheet, field=given["field"]
                )
            context = presented(result)
    return render_page(
        request, "reports/planner.html", procedure.title, procedure=procedure, form=form, settings=settings, **context
    )


def _field(request: SignedInRequest, given: dict[str, Any]) -> FieldValues | None:
    if sheet_has_rows(given["marks"]):
        if given["field"]:
            raise InputError("Choose a field or type marks, not both.")
        return read_field(given["marks"].encode(), "Marks")[0]
    if not given["field"]:
        return None
    epoch = given["field"].epoch_for(request.user.organisation.today())
    if epoch is None:
        raise InputError(f"{given['field']} has no certified values yet. Type its marks' rough distances instead.")
    return epoch.certified_values()
