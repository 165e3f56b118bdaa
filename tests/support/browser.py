"""A real dashboard, and headless Chromium to look at it."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import PATIENCE_S, background

# Playwright already turns off Chromium's own traffic to the network.
_ARGUMENTS = ["--disable-gpu", "--disable-quic"]


@contextmanager
def chromium():
    """This holds the thread's event loop, so no asyncio test can run until it ends."""
    if (path := shutil.which("chromium")) is None:
        leave = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        leave("chromium is not on PATH; install it to test the dashboard")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=_ARGUMENTS) as browser,
    ):
        yield browser


@contextmanager
def running_dashboard(*arguments, port=0, command="dashboard", **options):
    """The process, and the address that it printed."""
    command = (command, *arguments, "--port", port)
    options = {"env": os.environ | {"BROWSER": "true"}} | options
    with background(*command, stdout=subprocess.PIPE, **options) as process:
        label, address = process.stdout.readline().split()
        assert label == "Dashboard:"
        yield process, address


def endpoints(daemon):
    return daemon.ready["publish"], "--control", daemon.ready["control"]


@contextmanager
def open_page(browser, address, expected=None):
    """A page that must log no error but the `expected`, and fetch from nowhere else."""
    faults, origin = [], address.partition("?")[0]
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        page = context.new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(origin) or faults.append(sent.url))
        page.goto(address)
        yield page
    faults = [fault for fault in faults if expected is None or not re.search(expected, fault)]
    assert not faults, faults
