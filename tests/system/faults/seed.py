"""Fills the environment's database with a firm, its people, overdue instruments and a queue. Prints how to sign in."""

import datetime as dt
import json

import django
from django.core.management import call_command

RUNS, PEOPLE, REMINDED = 200, 20, 3


def _zone_at_noon():
    """No reminder goes before seven in the morning."""
    return f"Etc/GMT{dt.datetime.now(dt.UTC).hour - 12:+d}"


def _seed():
    from django.test import Client

    from accounts.models import ApiToken, User
    from tests.site.conftest import Firm
    from tests.support import lines_csv

    firm, people = Firm("Ours"), []
    firm.organisation.time_zone = _zone_at_noon()
    firm.organisation.save()
    firm.certified(firm.instrument, dt.date(2015, 1, 1), 0)
    for number in range(PEOPLE):
        reminded = {"email": f"{number}@example.org", "follows": "fleet"} if number < REMINDED else {}
        user = User.objects.create(username=f"p{number}", role="approver", organisation=firm.organisation, **reminded)
        token, browser = ApiToken(user=user, name="test"), Client()
        secret = token.new_secret()
        token.save()
        browser.force_login(user)
        cookies = {name: cookie.value for name, cookie in browser.cookies.items()}
        people.append({"token": secret, "cookies": cookies, "instrument": firm.another(f"own-{number}").pk})
    for number in range(PEOPLE):
        run = firm.queued(lines_csv(seed=number), instrument=firm.another(f"queued-{number}")).latest_run
    for _ in range(RUNS - PEOPLE):  # a copy is as much work for a worker, and far less to make than an upload
        run.pk = None
        run.save()
    return people


if __name__ == "__main__":
    django.setup()
    call_command("migrate", verbosity=0)
    print(json.dumps(_seed()))
