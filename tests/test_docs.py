import io
import re

from django.core.management import call_command

from tests.support import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def test_the_reference_of_the_procedures_is_current():
    call_command("procedure_reference", stdout=(written := io.StringIO()))
    assert (ROOT / "docs" / "procedures.md").read_text(encoding="utf-8") == written.getvalue()


def test_links_lead_somewhere():
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
