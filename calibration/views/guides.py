"""How to measure for a procedure, and the sheets to book it on."""

from django.http import Http404, HttpResponseBase

from accounts.exports import table_download
from accounts.pages import SignedInRequest, page, render_page
from fieldwork.readers.sheets import headings

from .upload import procedure_or_404

_BLANK, _BLANK_ROWS = "Blank sheet", 24


@page("calibration.view_calibration")
def guide(request: SignedInRequest) -> HttpResponseBase:
    procedure = procedure_or_404(request.GET.get("procedure", "edm"))
    layouts = {**procedure.layouts, _BLANK: [{}] * _BLANK_ROWS}
    title = request.GET.get("layout", next(iter(layouts)))
    if title not in layouts:
        raise Http404
    rows = [[row.get(column.key, "") for column in procedure.columns] for row in layouts[title]]
    if "download" in request.GET:
        filled = [row for row in rows if any(row)]
        return table_download(f"{procedure.name} {title.lower()}", "xlsx", [headings(procedure.columns), *filled])
    return render_page(
        request,
        "calibration/guide.html",
        procedure.title,
        procedure=procedure,
        layouts=layouts,
        has_angles=any(column.kind == "angle" for column in procedure.columns),
        table={"title": title, "headings": headings(procedure.columns), "rows": rows},
    )
