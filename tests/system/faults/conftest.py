"""Each database is filled once, and copied for each test."""

import json
import os
import shutil
import subprocess
import sys
import uuid

import psycopg
import pytest

from benchmarks.machine import Machine, postgres_programs
from tests.support import ROOT, needs

from .mail import MailServer
from .sites import EmbeddedSite, ServerSite

# Sign-ins are made with the database, and must hold in its copies.
_SECRET = {"ETALON_SECRET_KEY": uuid.uuid4().hex}


def _seed(folder, **environment):
    needs(os.name == "posix", "POSIX signals")
    environment |= _SECRET | {"DJANGO_SETTINGS_MODULE": "etalon.settings", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "tests.system.faults.seed"]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=Machine(folder).environment | environment))


@pytest.fixture(scope="package")
def database_host(tmp_path_factory):
    """The machine of a PostgreSQL server that tests may stop and start."""
    needs(postgres_programs() and shutil.which("redis-server"), "the programs of PostgreSQL and Redis")
    host = Machine(tmp_path_factory.mktemp("postgres"))
    try:
        host.start_postgres()
        # Only processes crash here, and what they wrote outlives them without reaching the disk.
        _administer(host, "ALTER SYSTEM SET fsync = off", "SELECT pg_reload_conf()")
        yield host
    finally:
        host.stop()


def _administer(host, *statements):
    with psycopg.connect(host.environment["DATABASE_URL"], autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


def _url(host, database):
    return f"{host.environment['DATABASE_URL'].rpartition('/')[0]}/{database}"


@pytest.fixture(scope="package")
def _seeded_postgres(database_host):
    _administer(database_host, "CREATE DATABASE seeded")
    return _seed(database_host.folder, DATABASE_URL=_url(database_host, "seeded"))


@pytest.fixture(scope="package")
def _seeded_sqlite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seed")
    return folder / "data", _seed(folder)


@pytest.fixture
def server(machine, database_host, _seeded_postgres):
    if database_host.processes[-1].poll() is not None:
        database_host.start_postgres()
    # Without the checkpoint, recovery from a crash would copy the template again, and set the sequences back.
    afresh = ("DROP DATABASE IF EXISTS site WITH (FORCE)", "CREATE DATABASE site TEMPLATE seeded", "CHECKPOINT")
    _administer(database_host, *afresh)
    machine.environment |= _SECRET | {"DATABASE_URL": _url(database_host, "site")}
    with MailServer() as mail:
        yield ServerSite(machine, _seeded_postgres, mail)


@pytest.fixture
def embedded(machine, _seeded_sqlite):
    data, people = _seeded_sqlite
    shutil.copytree(data, machine.folder / "data")
    machine.environment |= _SECRET
    return EmbeddedSite(machine, people)


@pytest.fixture(params=["server", "embedded"])
def site(request):
    return request.getfixturevalue(request.param)
