from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError

from accounts.models import User
from accounts.two_factor import remove_second_factor
from etalon.management.database_command import DatabaseCommand


class Command(DatabaseCommand):
    help = "Turn off somebody's two-factor codes: for the last administrator, when phone and recovery codes are lost."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")

    def handle(self, *, username: str, **options: Any) -> None:
        if not (user := User.objects.filter(username=username).first()):
            raise CommandError(f"There is no user {username!r}.")
        remove_second_factor(user, by=None)
        self.stdout.write(f"{user} signs in with a password alone.")
