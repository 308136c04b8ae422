"""A site with 200 runs queued, an overdue instrument and twenty people. `etalon shell` builds it."""

import datetime as dt

RUNS, PEOPLE = 200, 20
HELD, DIES, RAISES, HANGS = 901, 902, 903, 904  # seeds that the saboteur knows


def token_of(person):
    return f"a-token-for-tests-{person}"


def furnish():
    from accounts.models import ApiToken, User
    from tests.site.conftest import Firm
    from tests.support import lines_csv

    firm = Firm("Busy")
    # Reminders wait for the morning, and come once a day: let it be noon.
    firm.organisation.time_zone = f"Etc/GMT{dt.datetime.now(dt.UTC).hour - 12:+d}"
    firm.organisation.save()
    firm.certified(firm.another("Overdue"), dt.date(2015, 1, 1), 0.1)
    for person in range(PEOPLE):
        user = User.objects.create(username=f"approver-{person}", role="approver", organisation=firm.organisation)
        ApiToken.objects.create(user=user, name="Test", digest=ApiToken.digest_of(token_of(person)))
        firm.another(f"Theirs-{person}")
    User.objects.filter(username="approver-0").update(email="approver@example.org", follows=User.Follows.FLEET)
    for seed in range(RUNS):
        firm.queued(lines_csv(seed=seed), settings={"seed": HELD if seed == 20 else seed, "trials": 2000})
