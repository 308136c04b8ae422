"""A calibration's page: the verdict, then the corrections, then the evidence."""

import json
from typing import Any

from django.conf import settings
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.exports import download
from accounts.pages import SignedInRequest, page, render_page, visible_or_404
from calibration.models import Calibration, Run
from calibration.procedures import get_procedure, presentation
from calibration.procedures.settings import as_text
from calibration.services.runs import retest_settings
from calibration.traceability import chain_of

from .charts.result import result_charts

_LONGEST_TABLE = 1000


@page("calibration.view_calibration")
def result_page(request: SignedInRequest, pk: int) -> HttpResponseBase:
    calibration = visible_or_404(Calibration, request, pk)
    chosen = request.GET.get("run") or str(calibration.adopted_run_id or calibration.latest_run_id)
    if not (chosen.isascii() and chosen.isdigit() and len(chosen) < 19):
        raise Http404
    run = get_object_or_404(calibration.runs.defer("snapshot"), pk=chosen)
    if "download" in request.GET and run.result:
        return download(json.dumps(run.result, indent=1).encode(), f"run {run.pk}.json")
    return render_page(
        request,
        "reports/result.html",
        str(calibration),
        calibration=calibration,
        run=run,
        runs=calibration.runs.defer("snapshot", "result").select_related("requested_by"),
        chain=chain_of(run),
        is_adopted=run.pk == calibration.adopted_run_id,
        is_latest=run.pk == calibration.latest_run_id,
        is_unfinished=run.state in Run.UNFINISHED,
        may_approve=_awaits_approval(run, calibration) and request.user.has_perm("calibration.approve_calibration"),
        can_retest=bool(run.result and retest_settings(get_procedure(calibration.procedure))),
        has_own_worker=not settings.REDIS_URL,
        **(presented(run.result) if run.result else {}),
    )


def _awaits_approval(run: Run, calibration: Calibration) -> bool:
    is_new = run.pk == calibration.latest_run_id != calibration.adopted_run_id
    return is_new and bool(run.result) and not run.is_stale and calibration.state != Calibration.State.DISCARDED


def presented(result: dict[str, Any]) -> dict[str, Any]:
    declared = get_procedure(result["procedure"]).all_settings
    rows = [[s.label, s.key, as_text(result["settings"][s.key])] for s in declared if s.key in result["settings"]]
    evidence = [
        *presentation.evidence_tables(result),
        presentation.TextTable("Settings", ["Setting", "Key", "Value"], rows),
    ]
    return {
        "result": result,
        "verdicts": presentation.verdicts(result),
        "parameters": presentation.parameter_table(result),
        "findings": presentation.finding_tables(result),
        "charts": result_charts(result),
        "evidence": [table.shortened(_LONGEST_TABLE) for table in evidence],
    }
