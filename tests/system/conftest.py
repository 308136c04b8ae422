"""The product as its users run it: real processes, on ports and in folders that the tests make."""

import os
import shutil
import uuid

import pytest

from benchmarks.machine import ETALON, Machine, wait_for  # noqa: F401
from tests.support import needs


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
