"""Reading and working the dashboard's page."""

import csv
import json
import re
import urllib.request

import numpy as np
from playwright.sync_api import expect

from tests.support.processes import PATIENCE_S

MARKUP = "=<img src=x onerror=alert(1)><b>x</b>"


def expect_state(page, state, frames=None):
    expect(page.locator("#health")).to_have_text(state)
    if frames is not None:
        expect(page.locator("#frames")).to_have_text(re.compile(rf"^{frames:,}\b"))


def choose(page, name):
    page.locator("#channels").get_by_title(name, exact=True).click()


def held(page, name):
    """The values behind a map, as rows."""
    script = """async (name) => {
        const { state } = await import("/static/state.js");
        while (!state.scan.cells.channels.has(name) || state.latest.behind)
            await new Promise((done) => addEventListener("drawn", done, { once: true }));
        const { cells, grid } = state.scan;
        const values = Array.from(cells.seq, (_, cell) => cells.reading(name, cell).value);
        return [values, grid.width];
    }"""
    values, width = page.evaluate(script, name)
    return np.float32(values).reshape(-1, width)


def pixels(page, canvas="#map"):
    script = """(canvas) => [
        [...canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data],
        canvas.width,
    ]"""
    values, width = page.locator(canvas).evaluate(script)
    return np.reshape(values, (-1, width, 4))


def over(page, shape, row, column):
    """Where on the screen a cell should be: x to the right, and y downward."""
    box = page.locator("#map").bounding_box()
    x, y = box["width"] * (column + 0.5) / shape[1], box["height"] * (row + 0.5) / shape[0]
    return {"position": {"x": x, "y": y}}


def trace(page, role):
    page.locator("#spectrum .trace").first.wait_for(state="attached")
    script = "(chart, role) => chart.data.filter((t) => t.meta === role).map((t) => t.y)"
    return np.array(page.locator("#spectrum").evaluate(script, role), float)


def downloaded(page, selector):
    with page.expect_download() as download:
        page.click(selector)
    with download.value.path().open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def fetched(address, path, body=None):
    data = None if body is None else json.dumps(body).encode()
    with urllib.request.urlopen(address + path, data, PATIENCE_S) as reply:
        return reply.read().decode()
