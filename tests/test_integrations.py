import json
import re
import subprocess
import sys
import tomllib
import urllib.request

import numpy as np
import pandas
import pytest

import ramand
from tests.support.configs import AXIS, banded_spectra, make_pipeline, named
from tests.support.datasets import ROOT
from tests.support.mqtt import mosquitto
from tests.support.processes import background, frame, free_endpoint, message, rig
from tests.test_docs import examples

SHAPES = 1000 * banded_spectra(2)
RATIO = [{"name": "r", "numerator": "c0", "denominator": "c1"}]


def test_results_convert_to_pandas_and_xarray():
    pipeline = make_pipeline(named(SHAPES), component={"unit": "M"}, ratio=RATIO)
    result = pipeline.process([[1, 2], [6, 3]] @ SHAPES)
    table, dataset = result.to_pandas(), result.to_xarray()
    assert table[["c0", "c1", "r"]].to_numpy() == pytest.approx(np.array([[1, 2, 0.5], [6, 3, 2]]))
    assert dataset.stderr.sel(component="c1").values.tolist() == table["c1_stderr"].tolist()
    assert dataset.ratio.sel(ratio_name="r").values.tolist() == table["r"].tolist()
    assert dataset.unit.values.tolist() == ["M", "M"]


CLUSTER = """
if __name__ == "__main__":
    import sys
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        analyse_archive(client, sys.argv[2], sys.argv[3:]).to_pickle(sys.argv[1])
"""


def test_the_dask_recipe_equals_the_local_result(tmp_path, rng):
    counts = rng.poisson(rng.uniform(1, 2, (20, 2)) @ SHAPES).astype("<u2")
    with rig(tmp_path, named(SHAPES), record={"directory": "."}) as live:
        live.feed.send(*(frame(i, each, x=i, y=0) for i, each in enumerate(counts[:10])))
        live.feed.send(message("end", scan="s", frames=10))
        recording = live.subscriber.until("scan", state="ended")["recording"]
        live.daemon.stop(15)
    np.savez(tmp_path / "more.npz", counts=counts[10:], wavenumber=AXIS, x=range(10, 20), y=0)
    (tmp_path / "recipe.py").write_text(examples("docs/integrations.md", "python")[0] + CLUSTER)
    arguments = "recipe.py", "out.pickle", live.config, recording, "more.npz"
    subprocess.run([sys.executable, *arguments], cwd=tmp_path, check=True)
    table = pandas.read_pickle(tmp_path / "out.pickle")
    local = ramand.Pipeline.from_config(live.config).process(counts).to_pandas()
    pandas.testing.assert_frame_equal(table[local.columns], local, check_exact=True)
    assert table["x"].tolist() == list(range(20))


def test_mqtt_gets_the_newest_result_and_outlives_a_broker_restart(tmp_path):
    port, alert = (
        int(free_endpoint().rpartition(":")[2]),
        [{"name": "high", "watch": "c0", "above": 5}],
    )
    with (
        rig(tmp_path, named(SHAPES), alert=alert) as live,
        background(
            "mqtt",
            live.daemon.ready["publish"],
            "--port",
            port,
            "--prefix",
            "plant",
            "--rate-hz",
            5,
        ) as bridge,
    ):
        for first, level in ((0, 2), (200, 9)):
            with mosquitto(tmp_path, port) as heard:
                assert ("plant/online", True) in heard
                for seq in range(first, first + 200):
                    live.feed.send(frame(seq, level * SHAPES[0]))
                    live.subscriber.until("results")
                seen = []
                while not any(
                    topic == "plant/result" and body["seq"] == seq for topic, body in seen
                ):
                    seen.append(next(heard))
                results = [body for topic, body in seen if topic == "plant/result"]
                assert len(results) < 100
                assert results[-1]["concentration"]["c0"] == pytest.approx(level)
                if first:
                    assert "plant/alert" in dict(seen) or "plant/alert" in (
                        topic for topic, _ in heard
                    )
                    bridge.terminate()
                    assert ("plant/online", False) in heard
                    assert bridge.wait() == 0


def test_grafanas_queries_name_metrics_that_exist(tmp_path):
    with rig(
        tmp_path, named(SHAPES), metrics={"bind": "127.0.0.1:0"}, record={"directory": "."}
    ) as live:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{live.daemon.ready['metrics']}/metrics") as response:
            served = set(re.findall(r"# TYPE (\w+)", response.read().decode()))
    panels = json.loads((ROOT / "config/grafana.json").read_text())["panels"]
    queries = " ".join(target["expr"] for panel in panels for target in panel["targets"])
    assert len(asked := set(re.findall(r"(?:ramand|process)_\w+", queries))) > 8
    assert asked <= served


def test_adapters_are_extras_and_a_missing_one_says_how_to_install_it():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert not re.search(
        "paho|pandas|xarray|dask|bluesky|seabreeze|wasatch", str(project["dependencies"])
    )
    extras = project["optional-dependencies"]
    assert set(re.findall(r"\w+", extras["all"][0])) == {"ramand", *extras} - {"all", "dev", "fuzz"}
    code = "import sys; sys.modules['paho'] = None; from ramand.cli import main; main(['mqtt', 'ipc://none'])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, 'pip install ".[mqtt]"' in done.stderr) == (2, True)
