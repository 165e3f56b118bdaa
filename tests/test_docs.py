"""The manual's examples run, and its references are whole."""

import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

from ramand import Flag, Pipeline
from ramand.cli import main
from ramand.pipeline.config.loading import tables
from tests.support.configs import banded_spectra, named
from tests.support.datasets import ROOT
from tests.support.processes import ANY_PORT, background, frame, free_endpoint, message, rig, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def test_the_protocol_pages_sender_and_subscriber(tmp_path):
    sender, subscriber = examples("docs/protocol.md", "python")[:2]
    endpoint, python = free_endpoint(), [sys.executable, "-c"]
    with (
        rig(tmp_path, named(banded_spectra(2)), feed={"connect": endpoint}) as live,
        background(
            subscriber, live.daemon.ready["publish"], program=python, stdout=subprocess.PIPE
        ) as listening,
    ):
        assert listening.stdout.readline() == "idle\n"
        subprocess.run([*python, sender, endpoint], check=True)
        answered = [int(line.split()[0]) for line in listening.stdout if "c0" in line]
    assert answered == list(range(100))


def test_the_control_pages_client(tmp_path):
    shapes = banded_spectra(2)
    with rig(tmp_path, named(shapes), control=ANY_PORT) as live:
        live.feed.send(frame(0, shapes[0]))
        live.subscriber.until("results")
        arguments = (
            examples("docs/control.md", "python")[0],
            *map(live.daemon.ready.get, ("publish", "control")),
        )
        with background(
            *arguments, program=[sys.executable, "-c"], stdout=subprocess.PIPE
        ) as client:
            assert client.stdout.readline().strip() == live.daemon.ready["model"]
            assert client.stdout.readline().startswith("[0] {'c0'")
            live.feed.send(message("end", scan="s", frames=1))
            assert client.wait() == 0


def test_the_readmes_files_configs_and_python(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "config", tmp_path / "config", ignore=lambda *_: ["simulated"])
    monkeypatch.chdir(tmp_path)
    for line in "".join(examples("README.md", "sh")).splitlines():
        if line.startswith(("ramand simulate --write", "ramand analyze")):
            assert run(*shlex.split(line, comments=True)[1:]).returncode == 0
    scope = {}
    exec(examples("README.md", "python")[0], scope)
    spectra, offline = scope["spectra"], scope["result"].concentration[:, 0]
    table = np.genfromtxt("results.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["nanoparticle"], offline)
    live = Pipeline.from_config("config/live.toml").process(spectra.counts, spectra.exposure_s)
    assert offline == pytest.approx(live.concentration[:, 0], rel=0.02, abs=0.003)


def test_every_key_flag_and_command_is_documented():
    keys = [key for table in tables().values() for key in table.model_fields]
    assert [key for key in keys if f"`{key}`" not in text_of("docs/config.md")] == []
    assert all(f"| {flag.value} | `{flag.name}` |" in text_of("docs/results.md") for flag in Flag)
    assert [name for name in main.commands if f"| `{name}" not in text_of("docs/commands.md")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
