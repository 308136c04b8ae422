import io
from contextlib import suppress

import pytest
from django.core.management import call_command

from calibration.models import Estimate, Run
from instruments.models import StoredFile
from tests.support import lines_csv


def verify():
    output, status = io.StringIO(), 1
    with suppress(SystemExit):
        call_command("verify", stdout=output)
        status = 0
    return status, output.getvalue().splitlines()


def nudge_a_figure(run):
    run.result["parameters"]["scale"]["value"] += 1e-3
    run.save()


def nudge_a_reading(run):
    run.snapshot["rows"][0]["distance_m"] += 1e-4
    run.save()


def turn_the_verdict(run):
    run.result["verdict"]["conformity"]["outcome"] = "fail"
    run.save()


@pytest.mark.parametrize(
    ("tamper", "said"),
    [
        (nudge_a_figure, "parameters/scale/value is stored as"),
        (nudge_a_reading, "snapshot does not match its hash"),
        (turn_the_verdict, "verdict/conformity/outcome"),
        (lambda run: Estimate.objects.filter(run=run).update(total=1), "history/additive_constant/total"),
    ],
)
def test_a_run_that_no_longer_follows_from_its_snapshot_is_listed(firm, tamper, said):
    firm.computed(lines_csv(seed=2), settings={"trials": 1000})
    run = firm.approved().adopted_run
    assert verify() == (0, ["2 runs verified, 0 differ"])
    tamper(Run.objects.get(pk=run.pk))
    status, (line, last) = verify()
    assert (status, last) == (1, "2 runs verified, 1 differ") and line.startswith(f"Run {run.pk},") and said in line


def test_a_damaged_file_is_listed(firm):
    pdf = firm.approved().certificates.get().pdf
    StoredFile.objects.filter(pk=pdf.pk).update(content=b"%PDF")
    assert verify() == (
        1,
        [f"File {pdf.pk} ('CAL-000001.pdf') does not match its checksum.", "1 runs verified, 0 differ"],
    )
