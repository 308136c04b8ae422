"""Servers and workers die with 200 runs queued. Every run must end with exactly one result."""

import json
import os
import shutil
import signal
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
import requests
from celery import Celery

from benchmarks.machine import ETALON, Machine, postgres_programs, wait_for
from tests.support import lines_csv, needs

from .busy_site import DIES, HANGS, HELD, PEOPLE, RAISES, RUNS, token_of
from .test_backups import etalon

# The database itself counts how often each result is written.
COUNT_WRITES = """
CREATE TABLE written (run_id bigint);
CREATE FUNCTION note_write() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO written VALUES (NEW.id); RETURN NEW; END';
CREATE TRIGGER note_write AFTER UPDATE OF result ON calibration_run FOR EACH ROW EXECUTE FUNCTION note_write();
"""


@pytest.fixture(scope="module")
def furnished(tmp_path_factory):
    machine = Machine(tmp_path_factory.mktemp("busy"))
    etalon(machine, "migrate")
    etalon(machine, "shell", "-c", "from tests.system.busy_site import furnish; furnish()")
    etalon(machine, "backup", "busy.zip")
    return machine.folder


class Site:
    def __init__(self, machine):
        self.machine = machine
        machine.environment |= {"ETALON_RUN_LEASE_S": "4", "EMAIL_URL": f"filemail:///{machine.folder}/mail"}

    def sql(self, statement):
        if address := self.machine.environment.get("DATABASE_URL"):
            with psycopg.connect(address) as connection:
                cursor = connection.execute(statement)
                return cursor.fetchall() if cursor.description else None
        with closing(sqlite3.connect(self.machine.folder / "data" / "etalon.sqlite3", timeout=30)) as connection:
            return connection.execute(statement).fetchall()

    def count(self, condition):
        return self.sql(f"SELECT count(*) FROM calibration_run WHERE {condition}")[0][0]

    def api(self, path, person=0, method="GET", timeout=120, **options):
        headers = {"Authorization": f"Bearer {token_of(person)}"}
        return requests.request(method, f"{self.server.url}api/v1/{path}", headers=headers, timeout=timeout, **options)

    def upload(self, readings_seed, person=0, instrument=1, timeout=120, **settings):
        form = {"procedure": "edm", "instrument": instrument, "field": 1, "measured_on": "2024-03-14"}
        answer = self.api(
            "uploads/",
            person,
            "POST",
            timeout,
            data=form | {"settings": json.dumps(settings)},
            files={"file": ("lines.csv", lines_csv(seed=1000 + readings_seed))},
        )
        assert answer.status_code == 201, answer.text
        return answer.json()["latest_run"]

    def wait_until_idle(self):
        wait_for(lambda: not self.count("state IN ('queued', 'running')"), "an empty queue")


class ServerSite(Site):
    def __init__(self, machine, furnished):
        super().__init__(machine)
        self.postgres, self.redis = machine.start_postgres(), machine.start_redis()
        etalon(machine, "restore", furnished / "busy.zip")
        self.sql(COUNT_WRITES)
        ((self.held,),) = self.sql(
            f"SELECT id FROM calibration_run WHERE snapshot::json #>> '{{settings,seed}}' = '{HELD}'"
        )
        self.beat = machine.start([*ETALON, "beat"], "beat: Starting")

    def start_worker(self):
        return self.machine.start_worker("--concurrency=2", "--include=tests.system.saboteur")

    def send(self, task, *arguments):
        with Celery(broker=self.machine.environment["REDIS_URL"], set_as_current=False) as sender:
            sender.send_task(task, arguments, queue="etalon")

    def work_until_held(self):
        for _ in range(4):
            self.send("reports.send_reminders")
        worker = self.start_worker()
        wait_for(lambda: self.count(f"id = {self.held} AND state = 'running'"), "the held run")
        assert self.count("state = 'queued'") > 50
        return worker

    def release(self):
        (self.machine.folder / "released").touch()

    def check_the_end(self, more=0, failed=0):
        self.release()
        for _ in range(4):
            self.send("reports.send_reminders")
        self.wait_until_idle()
        assert (self.count("state = 'succeeded'"), self.count("state = 'failed'")) == (1 + RUNS + more, failed)
        assert self.sql("SELECT count(*), count(DISTINCT run_id) FROM written") == [(RUNS + more, RUNS + more)]
        estimates = "SELECT count(*) FROM calibration_estimate WHERE run_id = calibration_run.id"
        assert not self.count(f"state = 'succeeded' AND ({estimates}) <> 2")
        wait_for(self.mails, "the reminder")
        assert self.mails() == 1

    def mails(self):
        return sum(path.read_text().count("Subject:") for path in self.machine.folder.glob("mail/*"))


@pytest.fixture
def site(machine, furnished):
    needs(postgres_programs() and shutil.which("redis-server"), "the programs of PostgreSQL and Redis")
    return ServerSite(machine, furnished)


@pytest.fixture
def embedded(machine, furnished):
    shutil.copytree(furnished / "data", machine.folder / "data")
    return Site(machine)


def test_a_worker_is_killed_in_the_middle_of_a_run(site):
    site.work_until_held().kill_with_children()
    site.start_worker()
    site.check_the_end()
    assert site.count(f"id = {site.held} AND attempts = 2")


def test_redis_falls_silent_then_stops_and_comes_back_empty(site):
    site.server = site.machine.serve()
    site.upload(0)
    site.work_until_held()
    os.kill(site.redis.pid, signal.SIGSTOP)
    while_silent = site.upload(1, timeout=3)
    site.redis.kill_with_children()
    while_down = site.upload(2, timeout=3)
    assert site.count(f"id IN ({while_silent}, {while_down}) AND state = 'queued'") == 2
    site.machine.start_redis()
    site.check_the_end(more=3)


def test_postgresql_stops_without_warning_while_a_result_is_ready(site):
    site.work_until_held()
    site.postgres.send_signal(signal.SIGQUIT)  # as in a crash: the next start recovers from the log
    site.postgres.wait()
    site.release()
    site.machine.start_postgres()
    site.check_the_end()


def test_every_message_is_delivered_twice_and_two_approvers_issue_one_certificate(site):
    queued = [run for (run,) in site.sql("SELECT id FROM calibration_run WHERE state = 'queued' ORDER BY id")]
    with Celery(broker=site.machine.environment["REDIS_URL"], set_as_current=False) as sender:
        for run in sorted(2 * queued):
            sender.send_task("calibration.compute_run", [run], queue="etalon")
    site.server = site.machine.serve()
    site.work_until_held()
    site.check_the_end()
    assert not site.count("attempts > 1")

    together, before = threading.Barrier(2), site.sql("SELECT count(*) FROM reports_certificate")[0][0]

    def approve(person):
        for run in queued[:8]:
            together.wait(60)
            assert site.api(f"runs/{run}/approve/", person, "POST", json={"note": "Both"}).status_code < 500

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(approve, range(2)))
    issued = site.sql("SELECT count(*), count(DISTINCT run_id), count(DISTINCT number) FROM reports_certificate")
    assert issued == [(before + 8,) * 3]


def test_runs_that_crash_or_hang_fail_with_their_cause_and_block_no_other(site):
    site.machine.environment["ETALON_RUN_TIME_LIMIT_S"] = "6"
    site.server = site.machine.serve()
    causes = {DIES: "stopped 3 times", RAISES: "MemoryError", HANGS: "time limit of 6 s"}
    runs = {seed: site.upload(seed, seed=seed) for seed in causes}
    site.release()
    site.start_worker()
    site.check_the_end(failed=3)
    for seed, cause in causes.items():
        assert cause in site.api(f"runs/{runs[seed]}/").json()["error"]


def test_long_simulations_hold_up_no_short_run(site):
    site.server = site.machine.serve()
    long = [site.upload(number, seed=HELD, trials=1_000_000) for number in range(2)]
    not_held = "jsonb_set(snapshot::jsonb, '{settings,seed}', '1')"
    site.sql(f"UPDATE calibration_run SET snapshot = {not_held} WHERE id = {site.held}")
    site.start_worker()
    wait_for(lambda: site.count("state = 'succeeded'") == 1 + RUNS, "the short runs")
    states = site.sql(f"SELECT state FROM calibration_run WHERE id IN {tuple(long)} ORDER BY state")
    assert states == [("queued",), ("running",)]
    site.check_the_end(more=2)
    assert not site.count("attempts > 1"), "a run that outlasts its lease keeps its claim"


def test_the_embedded_server_is_killed(embedded):
    server = embedded.machine.serve()
    wait_for(lambda: embedded.count("state = 'succeeded'") > 10, "some results")
    server.kill_with_children()
    assert embedded.count("state = 'queued'") > 50
    embedded.server = embedded.machine.serve()
    long = embedded.upload(0, trials=2_000_000)
    wait_for(lambda: embedded.count(f"id = {long} AND state = 'running'"), "the long run")
    short = embedded.upload(1)
    wait_for(lambda: embedded.count(f"id = {short} AND state = 'succeeded'"), "a short run beside it")
    embedded.server.kill_with_children()
    assert embedded.count(f"id = {long} AND state = 'running'")
    embedded.machine.serve()
    embedded.wait_until_idle()
    assert embedded.count("state = 'succeeded'") == RUNS + 3 and embedded.count(f"id = {long} AND attempts = 2")
    assert embedded.sql("SELECT count(*) FROM calibration_estimate") == [(2 * (RUNS + 3),)]


def test_the_embedded_worker_keeps_the_time_limit(embedded):
    embedded.machine.environment["ETALON_RUN_TIME_LIMIT_S"] = "2"
    embedded.server = embedded.machine.serve()
    run = embedded.upload(0, trials=10_000_000)
    embedded.wait_until_idle()
    assert "time limit of 2 s" in embedded.api(f"runs/{run}/").json()["error"]
    wait_for(lambda: f"Run {run} was given up" in embedded.server.said(), "the computation to stop")
    assert embedded.count("state = 'succeeded'") == 1 + RUNS


def test_twenty_people_at_once_never_find_sqlite_locked(embedded):
    embedded.server = embedded.machine.serve()

    def work(person):
        for day in range(2):
            run = embedded.upload(2 * person + day, person, instrument=3 + person)
            assert embedded.api("instruments/", person).status_code == 200
            wait_for(lambda: embedded.count(f"id = {run} AND state = 'succeeded'"), "a result")  # noqa: B023
            answer = embedded.api(f"runs/{run}/approve/", person, "POST", json={"note": "In a crowd"})
            assert answer.status_code == 200, answer.text

    with ThreadPoolExecutor(PEOPLE) as pool:
        list(pool.map(work, range(PEOPLE)))
    embedded.wait_until_idle()
    assert embedded.count("state = 'succeeded' AND attempts = 1") == 1 + RUNS + 2 * PEOPLE
    assert "locked" not in embedded.server.said() and "Traceback" not in embedded.server.said()
