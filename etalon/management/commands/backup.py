from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from etalon.backups.write import write_backup
from etalon.management.database_command import DatabaseCommand, contents_of


class Command(DatabaseCommand):
    help = "Write the database, with its files, to one zip archive. The site may stay in use."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE.zip")

    def handle(self, *, file: Path, **options: Any) -> None:
        self.stdout.write(f"Wrote {file}: {contents_of(write_backup(file))}.")
