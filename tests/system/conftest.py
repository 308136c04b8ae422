"""The product as its users run it: real processes, on ports and in folders that the tests make."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
import uuid
from urllib.parse import urlsplit

import pytest

from tests.support import ROOT, needs

ETALON = [sys.executable, str(ROOT / "manage.py")]


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


class Machine:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        inherited = {k: v for k, v in os.environ.items() if k not in ("DJANGO_SETTINGS_MODULE", "DATABASE_URL")}
        self.environment = inherited | {"ETALON_DATA_DIR": str(folder / "data")}

    def start(self, command, ready):
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output, cwd=self.folder, env=self.environment)
        self.processes.append(process)
        process.said = lambda: log.read_text(errors="replace")
        wait_for(lambda: ready in process.said() or process.poll() is not None, ready)
        assert process.poll() is None, process.said()
        return process

    def serve(self, command="serve", program=ETALON):
        server = self.start([*program, command, "--port", "0"], "Ctrl+C")
        server.url = re.search(r"http://\S+", server.said())[0]
        if password := re.search(r"Password: (\S+)", server.said()):
            self.password = password[1]
        return server

    def start_redis(self):
        needs(shutil.which("redis-server"), "redis-server on the PATH")
        if "REDIS_URL" not in self.environment:
            with socket.create_server(("127.0.0.1", 0)) as probe:
                self.environment["REDIS_URL"] = f"redis://127.0.0.1:{probe.getsockname()[1]}/0"
        port = str(urlsplit(self.environment["REDIS_URL"]).port)
        return self.start(["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""], "Ready to accept")

    def stop(self):
        for process in reversed(self.processes):
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


@pytest.fixture
def machine(tmp_path):
    machine = Machine(tmp_path)
    yield machine
    machine.stop()


@pytest.fixture
def postgres(machine):
    """A database of this test's own, on the server that ETALON_TEST_POSTGRES_URL names."""
    import psycopg

    server_url = os.environ.get("ETALON_TEST_POSTGRES_URL")
    needs(server_url, "PostgreSQL: set ETALON_TEST_POSTGRES_URL to a server on which it may create databases")
    name = f"etalon_test_{uuid.uuid4().hex}"
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        machine.environment["DATABASE_URL"] = f"{server_url.rsplit('/', 1)[0]}/{name}"
        yield
        machine.stop()
        connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def sign_in(machine):
    """Opens a server in Chromium. A script error, a failed request or one to another host fails the test."""
    from playwright.sync_api import sync_playwright

    chromium = os.environ.get("ETALON_TEST_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    needs(chromium, "Chromium on the PATH, or named by ETALON_TEST_CHROMIUM")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)

        def open_site(server, width=1400):
            page = browser.new_page(base_url=server.url, viewport={"width": width, "height": 900})
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("response", lambda r: r.status >= 400 and faults.append(f"{r.status} {r.url}"))
            page.on("request", lambda r: r.url.startswith((server.url, "data:", "blob:")) or faults.append(r.url))
            page.goto("/")
            page.fill("[name=username]", "admin")
            page.fill("[name=password]", machine.password)
            page.keyboard.press("Enter")
            page.wait_for_url(f"{server.url}admin/")
            return page

        yield open_site
        browser.close()
    assert faults == []
