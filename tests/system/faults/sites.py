"""A site with 200 runs queued, as a test drives and watches it from outside."""

import json
import sqlite3
from contextlib import closing
from itertools import count
from pathlib import Path

import psycopg
import redis
import requests
from celery import Celery

from tests.support import lines_csv

from ..conftest import wait_for
from .seed import REMINDED, RUNS

# Run 1 is the old certificate that makes reminders due.
QUEUED = range(2, 2 + RUNS)
HELD = QUEUED[10]
LEASE_S = 6
# The database itself notes each time that a result is written.
_NOTE_WRITES = """
CREATE TABLE written (run_id bigint);
CREATE FUNCTION note_write() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN INSERT INTO written VALUES (NEW.id); RETURN NEW; END';
CREATE TRIGGER note_write AFTER UPDATE OF result ON calibration_run FOR EACH ROW EXECUTE FUNCTION note_write();
"""


class Site:
    def __init__(self, machine, people):
        self.machine, self.people, self._seeds = machine, people, count(1000)
        self._gate = machine.folder / "gate"
        self._gate.mkdir()
        machine.environment |= {
            "PYTHONPATH": str(Path(__file__).parent / "sabotage"),
            "SABOTAGE_GATE": str(self._gate),
            "ETALON_RUN_LEASE_S": str(LEASE_S),
        }

    def query(self, statement):
        with closing(self.connect()) as connection, connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def runs(self, where):
        return [number for (number,) in self.query(f"SELECT id FROM calibration_run WHERE {where} ORDER BY id")]

    def mark(self, run, fault):
        """See sitecustomize."""
        marked = f"""replace(snapshot, '"notes":[]', '"notes":["{fault}"]')"""
        self.query(f"UPDATE calibration_run SET snapshot = {marked} WHERE id = {run}")
        assert self.runs(f"""snapshot LIKE '%"{fault}"%'""") == [run]

    def holders(self):
        """The processes that have been held in mid-run."""
        return {int(path.stem) for path in self._gate.glob("*.held")}

    def is_holding(self, pid):
        import fcntl

        with (self._gate / f"{pid}.lock").open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def in_mid_run(self):
        """Wait until the run HELD is computing, with the rest queued behind it. Gives its process."""
        (pid,) = wait_for(self.holders, "the held run")
        assert self.runs("state = 'running'") == [HELD] and len(self.runs("state = 'queued'")) > 150
        return pid

    def let_go(self):
        (self._gate / "open").touch()

    def serve(self):
        self.web = self.machine.serve()
        return self.web

    def request(self, method, path, person=0, **options):
        who = self.people[person]
        with requests.Session() as session:
            session.trust_env = False  # no proxy
            signed = {"headers": {"Authorization": f"Bearer {who['token']}"}, "cookies": who["cookies"]}
            answer = session.request(
                method, self.web.url + path, timeout=120, allow_redirects=False, **signed, **options
            )
        assert 200 <= answer.status_code < 300, f"{path}: {answer.status_code} {answer.text[:500]}"
        return answer

    def upload(self, person=0, **settings):
        """Gives its run."""
        form = {"procedure": "edm", "instrument": self.people[person]["instrument"], "field": 1}
        form |= {"measured_on": "2024-03-14", "settings": json.dumps(settings)}
        file = {"file": ("lines.csv", lines_csv(seed=next(self._seeds)))}
        return self.request("POST", "api/v1/uploads/", person, data=form, files=file).json()["latest_run"]

    def approve(self, run, person):
        self.request("POST", f"api/v1/runs/{run}/approve/", person, json={"note": "Seen"})

    def certificates(self):
        return self.query("SELECT sequence, run_id FROM reports_certificate ORDER BY sequence")

    def assert_one_result_each(self, failed=()):
        wait_for(lambda: not self.runs("state IN ('queued', 'running')"), "every run to end")
        assert self.runs("state = 'failed'") == list(failed)
        succeeded = self.runs("state = 'succeeded' AND result IS NOT NULL")
        assert set(succeeded) >= set(QUEUED) - set(failed)
        estimates = self.query("SELECT run_id, count(*) FROM calibration_estimate GROUP BY run_id")
        assert dict(estimates) == dict.fromkeys(succeeded, 2)

    def attempts(self, run):
        return self.query(f"SELECT attempts FROM calibration_run WHERE id = {run}")[0][0]


class EmbeddedSite(Site):
    def connect(self):
        return sqlite3.connect(self.machine.folder / "data" / "etalon.sqlite3", timeout=60)

    def start(self):
        return self.serve()


class ServerSite(Site):
    """Its Redis holds a message for each queued run."""

    def __init__(self, machine, people, mail):
        super().__init__(machine, people)
        self.mail, machine.environment["EMAIL_URL"] = mail, mail.url
        self.redis = machine.start_redis()
        self.query(_NOTE_WRITES)
        self.publish(QUEUED)

    def connect(self):
        return psycopg.connect(self.machine.environment["DATABASE_URL"])

    def start(self):
        self.serve()
        return self.machine.start_worker()

    def start_worker(self):
        return self.machine.start_worker("--concurrency=1")

    def assert_one_result_each(self, failed=()):
        super().assert_one_result_each(failed)
        written = [run for (run,) in self.query("SELECT run_id FROM written ORDER BY run_id")]
        assert written == self.runs("state = 'succeeded' AND id > 1")

    def broker(self):
        return redis.Redis.from_url(self.machine.environment["REDIS_URL"])

    def send(self, task, queue, arguments):
        url = self.machine.environment["REDIS_URL"]
        with Celery(set_as_current=False, fixups=[], broker=url) as app, app.connection_for_write(url) as connection:
            for args in arguments:
                app.send_task(task, args, queue=queue, connection=connection, ignore_result=True)

    def publish(self, runs):
        self.send("calibration.compute_run", "etalon.short", ([run] for run in runs))

    def ask_for_reminders(self):
        """As beat does, but twice at once."""
        self.send("reports.send_reminders", "etalon", [[], []])

    def assert_one_reminder_each(self):
        self.ask_for_reminders()
        wait_for(lambda: len(self.mail.received) >= REMINDED, "the reminders")
        # A consumer takes a message only when it has finished the last, so an empty queue leaves one at most.
        self.ask_for_reminders()
        with self.broker() as broker:
            wait_for(lambda: not broker.llen("etalon"), "the periodic tasks")
        assert sorted(self.mail.received) == [f"{number}@example.org" for number in range(REMINDED)]

    def waiting_for_locks(self):
        waiting = "datname = current_database() AND wait_event_type = 'Lock'"
        return self.query(f"SELECT count(*) FROM pg_stat_activity WHERE {waiting}")[0][0]
