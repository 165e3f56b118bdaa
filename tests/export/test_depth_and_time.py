import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
from click.testing import CliRunner
from numpy.testing import assert_allclose

from ramand import read_spectra
from ramand.cli import main
from tests.support import configs, datasets


def analyze(config, source, *outputs):
    for output in outputs:
        done = CliRunner().invoke(main, ["analyze", str(config), str(source), "-o", str(output)])
        assert done.exit_code == 0, done.output


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("renishaw/renishaw_test_zscan.wdf", "z -->"),
        ("horiba/ts.txt", "time (s) -->"),
        ("small/wire_volume.txt", "z = 1"),
    ],
)
def test_a_files_depth_and_time_reach_the_exports(tmp_path, name, label):
    spectra = read_spectra(source := datasets.data_path(f"formats-hard/{name}"))
    config = configs.write_config(tmp_path, {"a": spectra.counts.mean(axis=0)}, spectra.axis)
    analyze(config, source, *(tmp_path / f"a.{suffix}" for suffix in ("csv", "h5", "svg")))
    with h5py.File(tmp_path / "a.h5") as file:
        for table in (pd.read_csv(tmp_path / "a.csv"), file["entry/results"]):
            for key in ("z", "time"):
                stated = getattr(spectra, key)
                assert_allclose(table[key][:], np.nan if stated is None else stated, rtol=1e-15)
    assert label in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("shape", [(4, 2, 3), (4, 1, 3)])
def test_a_volume_is_a_stack_of_maps(tmp_path, shape):
    shapes, truth = configs.banded_spectra(2), np.random.default_rng(0).uniform(size=(2, *shape))
    z, y, x = (each.ravel(order="F") for each in np.indices(shape))
    counts = truth[:, z, y, x].T @ shapes
    np.savez(tmp_path / "a.npz", counts=counts, wavenumber=configs.AXIS, x=x, y=y, z=2 * z)
    config = configs.write_config(tmp_path, configs.named(shapes))
    analyze(config, tmp_path / "a.npz", *(tmp_path / f"a.{end}" for end in ("tif", "h5", "png")))
    stack = tifffile.imread(tmp_path / "a.tif").reshape(4, 2, *shape[1:])
    assert_allclose(stack.swapaxes(0, 1), truth, atol=1e-5)
    with h5py.File(tmp_path / "a.h5") as file:
        assert_allclose(file["entry/maps/component_1/concentration"], truth[1], atol=1e-5)
        assert file["entry/maps/component_1/z"][:].tolist() == [0, 2, 4, 6]
