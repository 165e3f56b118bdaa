import csv
import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from click.testing import CliRunner

from ramand.cli import main
from tests.support.configs import AXIS, banded_spectra, named, write_config
from tests.support.processes import Feed, background, frame, refusal, rig, run, zmq_context

SHAPES = 1000 * banded_spectra(2)


def test_help_imports_nothing_heavy():
    code = "import sys, ramand.cli; print({'numpy', 'numba', 'pydantic', 'zmq'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_demo_prints_estimates_beside_the_truth():
    done = run("demo", "--headless", "--frames", 600, "--rate-hz", 0)
    assert done.returncode == 0, done.stderr
    rows = [line.split() for line in done.stdout.splitlines() if line.strip().startswith("0.")]
    truth, estimate = np.array(rows, float).T[:2]
    assert len(truth) == 9
    assert estimate == pytest.approx(truth, rel=0.03, abs=1e-3)
    assert "600 frames sent = 600 analysed" in done.stdout


def test_analyze_writes_a_row_a_spectrum_and_no_formula(tmp_path):
    config = write_config(tmp_path, {"=1+1": SHAPES[0], 'µ, "b"': SHAPES[1]})
    rows = [["x", "y", *AXIS], [1.5, 2, *([2, 3] @ SHAPES)], [3, 4, *np.zeros(512)]]
    (tmp_path / "in.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    done = run(
        "analyze", config, tmp_path / "in.csv", "-o", tmp_path / "out.csv", "--exposure-s", 2
    )
    assert done.returncode == 0, done.stderr
    heading, first, second = csv.reader((tmp_path / "out.csv").read_text("utf-8").splitlines())
    assert heading[:8] == [
        "seq",
        "x",
        "y",
        "'=1+1",
        "'=1+1_stderr",
        'µ, "b"',
        'µ, "b"_stderr',
        "flags",
    ]
    assert np.array(first[:6], float)[[0, 1, 2, 3, 5]] == pytest.approx([0, 1.5, 2, 1, 1.5])
    assert (second[3], second[7]) == ("", "32")


def test_analyze_needs_no_more_memory_for_a_larger_file(tmp_path):
    config, peaks = write_config(tmp_path, named(SHAPES)), []
    for count in (10, 2500, 25_000):  # the first only loads what is loaded once
        counts = np.tile(SHAPES[0].astype(np.float32), (count, 1))
        np.savez(tmp_path / "in.npz", counts=counts, wavenumber=AXIS)
        arguments = ["analyze", config, tmp_path / "in.npz", "-o", tmp_path / "out.csv"]
        tracemalloc.start()
        assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_failed_analysis_leaves_the_old_output(tmp_path):
    config, output = write_config(tmp_path, named(SHAPES)), tmp_path / "out.csv"
    np.savez(tmp_path / "in.npz", counts=SHAPES, wavenumber=AXIS + 2000)
    output.write_text("earlier results")
    assert "in.npz: component 'c0' covers" in refusal(
        "analyze", config, tmp_path / "in.npz", "-o", output
    )
    assert output.read_text() == "earlier results"
    assert not list(tmp_path.glob(".*"))


def test_mistakes_exit_2_with_one_message(tmp_path):
    config, spectra = write_config(tmp_path, named(SHAPES)), tmp_path / "in.csv"
    np.savetxt(spectra, np.c_[AXIS, SHAPES[0]])
    assert "absent.toml: No such file" in refusal("run", tmp_path / "absent.toml")
    assert "needs [feed]" in refusal("run", config)
    assert "also an input" in refusal("analyze", config, spectra, "-o", spectra)
    assert "cannot write" in refusal("analyze", config, spectra, "-o", tmp_path / "no/out.csv")
    assert "cannot connect to nowhere" in refusal("watch", "nowhere")


def test_a_port_in_use_is_named(tmp_path):
    with zmq_context() as context:
        taken = Feed(context).endpoint
        config = write_config(
            tmp_path, named(SHAPES), feed={"connect": taken}, publish={"bind": taken}
        )
        assert f"[publish] bind: cannot bind {taken}" in refusal("run", config)


def test_watch_shows_results_and_keeps_names_as_text(tmp_path):
    hostile = "\x1b[2J[bold]scan"
    with rig(tmp_path, named(SHAPES)) as live:
        endpoint = live.daemon.ready["publish"]
        with (
            background("watch", endpoint, "--json", stdout=subprocess.PIPE) as as_json,
            background("watch", endpoint, stdout=subprocess.PIPE) as as_text,
        ):
            assert json.loads(as_json.stdout.readline())["topic"] == "status"
            next(line for line in as_text.stdout if "analysed" in line)
            live.feed.send(frame(0, np.zeros(512), hostile), frame(1, [2, 3] @ SHAPES, hostile))
            results = next(m for m in map(json.loads, as_json.stdout) if m["topic"] == "results")
            assert (results["scan"], results["concentration"]["c0"][0]) == (hostile, None)
            assert r"\x1b[2J[bold]scan" in next(
                line for line in as_text.stdout if "frame 1" in line
            )
            assert as_text.stdout.readline().split()[:2] == ["c0", "2"]
