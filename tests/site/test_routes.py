"""Every route, found by itself, with every record's number, as people who should see or change less."""

import datetime as dt
import re

import pytest
from django.apps import apps
from django.test import Client
from django.urls import URLResolver, get_resolver

from accounts.models import ApiToken
from accounts.scoping import Scoped
from fieldwork.models import Campaign
from instruments.models import Event, Owner, Policy
from tests.support import field_csv, lines_csv

from .conftest import Firm

MARKUP = "<i>x</i>"
# Signing out would end the walk, and this one redirects to an object's own, guarded, page.
PASSED_OVER = ("admin/logout/", "admin/r/")
WORDS = {
    "decision": ["approve", "withdraw", "discard", "compute"],
    "app_label": ["instruments"],
    "url": ["nowhere/"],
    "secret": ["guess"],
}


def furnish(firm):
    own, day = {"organisation": firm.organisation, "name": firm.name}, dt.date(2024, 1, 1)
    Owner.objects.create(**own)
    Policy.objects.create(**own)
    Campaign.objects.create(**own, starts_on=day, ends_on=day, field=firm.field).instruments.add(firm.instrument)
    Event.objects.create(instrument=firm.instrument, kind="repair", occurred_on=day, description=firm.name)
    ApiToken.objects.create(user=firm.users.administrator, name=firm.name, digest=firm.name)
    firm.approved()
    firm.computed(lines_csv(seed=3))
    return firm


def patterns(resolver=None, prefix=""):
    for entry in (resolver or get_resolver()).url_patterns:
        pattern = prefix + entry.pattern.regex.pattern.lstrip("^").removesuffix(r"\Z").removesuffix("$")
        yield from patterns(entry, pattern) if isinstance(entry, URLResolver) else [pattern]


def records(firm):
    """One or two records of each kind."""
    models = [model for model in apps.get_models() if issubclass(model, Scoped)]
    return {model: list(model.objects.owned_by(firm.users.administrator).order_by("pk")[:2]) for model in models}


def paths(firm):
    known = records(firm)
    for pattern in patterns():
        if pattern.startswith(PASSED_OVER):
            continue
        named = [m for m in known if pattern.startswith(f"admin/{m._meta.app_label}/{m._meta.model_name}/")]
        numbers = {record.pk for model in named or known for record in known[model]}
        found = [pattern]
        for group in re.finditer(r"\((?:\?P<(\w+)>)?[^()]*\)", pattern):
            found = [p.replace(group[0], str(value), 1) for p in found for value in WORDS.get(group[1], numbers)]
        yield from ("/" + path.replace("\\", "") for path in found)
    for app, model, field in (("fieldwork", "session", "instrument"), ("fieldwork", "campaign", "instruments")):
        yield f"/admin/autocomplete/?app_label={app}&model_name={model}&field_name={field}"


def everything():
    ours = (model for model in apps.get_models() if issubclass(model, Scoped))
    return {model: list(model.objects.order_by("pk").values()) for model in ours}


def walk(client, firm, *, writes):
    for path in paths(firm):
        yield path, client.get(path)
        if writes:
            form = {"note": "x", "post": "yes", "serial": "changed", "name": "changed"}
            yield path, client.post(path, form) if "/apitoken/add/" not in path else client.get(path)
            if path.startswith("/api/"):
                yield path, client.patch(path, form, content_type="application/json")
                yield path, client.delete(path)


def test_every_page_opens_and_keeps_markup_as_text(db):
    firm = furnish(Firm(MARKUP))
    opened = 0
    for path, response in walk(firm.client(), firm, writes=False):
        if response.status_code == 200 and "html" in response["Content-Type"]:
            opened += 1
            assert MARKUP not in response.content.decode(), path
            assert r"\u003Ci\u003E" not in response.content.decode(), f"{path}: Plotly would read it as markup"
    assert opened > 80


@pytest.mark.parametrize("visitor", ["another organisation", "nobody"])
def test_outsiders_see_nothing_and_change_nothing(db, visitor):
    secret, ours = furnish(Firm("Secret")), furnish(Firm("Ours"))
    client = Client() if visitor == "nobody" else ours.client()
    before = {
        model: list(model.objects.owned_by(secret.users.administrator).order_by("pk").values())
        for model in everything()
    }
    for path, response in walk(client, secret, writes=True):
        assert b"Secret" not in response.getvalue(), path
    for model, rows in before.items():
        assert list(model.objects.owned_by(secret.users.administrator).order_by("pk").values()) == rows


def test_a_viewer_changes_nothing(firm):
    client, before = furnish(firm).client("viewer"), everything()
    assert {response.status_code for _, response in walk(client, firm, writes=True)} >= {200, 403}
    assert everything() == before


def test_a_shared_field_can_be_used_but_not_changed(firm):
    theirs = furnish(Firm("Theirs"))
    theirs.field.is_shared = True
    theirs.field.save()
    assert firm.computed(field=theirs.field).epoch == theirs.epoch
    client = firm.client()
    assert client.get(theirs.epoch.get_absolute_url()).status_code == 200
    for record in (theirs.field, theirs.epoch, theirs.field.marks.first()):
        assert client.post(record.admin_url(), {}).status_code == 403
    assert client.patch(f"/api/v1/fields/{theirs.field.pk}/", {}, content_type="application/json").status_code == 404
    assert b"Ours" not in theirs.client().get(theirs.field.admin_url("delete")).content


def test_a_field_that_is_no_longer_shared_keeps_its_new_values(firm):
    theirs = Firm("Theirs")
    calibration = firm.computed(field=theirs.field)
    private = theirs.certify(field_csv(0.1), dt.date(2020, 1, 1))
    url, client = f"/calibrations/{calibration.pk}/compute/", firm.client()
    assert list(client.get(url).context["form"].fields["epoch"].queryset) == [theirs.epoch]
    assert "epoch" in client.post(url, {"epoch": private.pk, "stage": "as_found"}).context["form"].errors
