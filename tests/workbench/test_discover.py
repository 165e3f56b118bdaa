"""`ramand discover`"""

import re

import numpy as np
import pytest
from scipy.optimize import check_grad

from ramand import Flag, InputError, Pipeline, read_spectra
from ramand.drivers.simulator.files import write_scan
from ramand.unmix.discovery.simplex import _cost
from tests.support.blind import discovered, mixtures_of, scored
from tests.support.configs import AXIS, banded_spectra, named, shot_and_read_noise, write_config
from tests.support.datasets import Sugars, data_path, formulation_config
from tests.support.processes import run

SHAPES = 3000 * banded_spectra(4)


def scan_of(folder, shares, glow=0.0, shapes=SHAPES):
    rng = np.random.default_rng(1)
    light = shares @ shapes[: shares.shape[1]] * rng.uniform(0.6, 1.4, (len(shares), 1))
    light += glow * np.exp(-AXIS / rng.uniform(500, 2000, (len(shares), 1)))
    light[::7, :][np.arange(len(light[::7])), rng.integers(0, 512, len(light[::7]))] += 20_000
    np.savez(path := folder / "scan.npz", counts=shot_and_read_noise(light, rng), wavenumber=AXIS)
    return path


def impure(count=4):
    shares = np.random.default_rng(0).dirichlet([0.7] * count, 900)
    return shares[shares.max(axis=1) < 0.7]


def agreement(shares, result):
    found = result.concentration / result.concentration.sum(axis=1, keepdims=True)
    count = shares.shape[1]
    return np.corrcoef(shares.T, found.T)[:count, count:].max(axis=1).min()


def test_the_gradient_is_the_costs():
    rng = np.random.default_rng(0)
    given = rng.normal(size=(50, 3)), rng.normal(size=3), np.array([30.0, 9, 4]), 0.1
    parts = (lambda free, k=k: _cost(free, *given)[k] for k in (0, 1))
    assert check_grad(*parts, rng.normal(size=9)) < 1e-4


@pytest.mark.parametrize("glow", [0, 20_000])
def test_it_counts_and_finds_substances_with_no_pure_spectrum(tmp_path, glow):
    spectra, result, said = discovered(scan_of(tmp_path, impure(), glow), tmp_path / "found")
    assert len(spectra) == 4
    assert agreement(impure(), result) > 0.98
    assert "not unique" not in said
    assert np.mean(result.flags > Flag.SPIKE) < 0.05


def test_it_says_when_no_substance_is_ever_absent(tmp_path):
    shares = np.random.default_rng(0).dirichlet([30] * 3, 600)
    assert "not unique" in discovered(scan_of(tmp_path, shares), tmp_path / "found", 3)[2]


def test_it_refines_adds_and_names(tmp_path):
    config = write_config(tmp_path, named([SHAPES[0], np.roll(SHAPES[1], 2)]))
    (library := tmp_path / "library").mkdir()
    for name, shape in (("wanted", SHAPES[2]), ("other", SHAPES[3])):
        np.savez(library / f"{name}.npz", counts=shape, wavenumber=AXIS)
    shares = np.random.default_rng(0).dirichlet([0.4] * 3, 600)
    _, result, said = discovered(
        scan_of(tmp_path, shares), tmp_path / "found", None, config, library
    )
    assert [line.split()[-4] for line in said.splitlines()[:2]] == ["kept", "refined"]
    assert "by the library: wanted" in said
    assert result.names == ("c0", "c1", "found 3")
    assert agreement(shares, result) > 0.97


@pytest.mark.parametrize(("count", "level", "cause"), [(5, 1, "16 spectra"), (200, 0, "no band")])
def test_too_little_is_refused(tmp_path, count, level, cause):
    counts = level * SHAPES[0] + np.random.default_rng(0).normal(500, 10, (count, len(AXIS)))
    np.savez(source := tmp_path / "scan.npz", counts=counts, wavenumber=AXIS)
    with pytest.raises(InputError, match=cause):
        discovered(source, tmp_path / "found")
    assert not (tmp_path / "found").exists()


def test_the_sugars_blind(tmp_path):
    counts, axis = mixtures_of(data := Sugars(5))
    np.savez(source := tmp_path / "scan.npz", counts=counts, wavenumber=axis)
    spectra, result, _ = discovered(source, tmp_path / "found")
    angle, squared_error = scored(data, axis, spectra, result.concentration)
    assert (len(spectra), angle < 0.2, squared_error < 0.002) == (5, True, True)


def test_the_formulation_fits_once_refined_and_shows_its_wax(tmp_path):
    config, source = formulation_config(tmp_path)
    _, result, _ = discovered(source, tmp_path / "found", config=config)
    assert np.mean(result.flags > Flag.SPIKE) < 0.1
    wax, spectra = result.concentration[:, result.names.index("apifil")], read_spectra(source)
    in_domain = np.hypot(spectra.x + 640, spectra.y - 860) < 30
    assert wax[in_domain].mean() > 3 * np.median(wax)
    assert result.detected[:, result.names.index("butamben")].mean() > 0.9


def test_the_command_overwrites_nothing(tmp_path):
    arguments = "discover", data_path("map-chondro/chondro.npz"), "-o", tmp_path
    assert run(*arguments).returncode == 0
    assert (tmp_path / "references.png").exists()
    assert "exists" in run(*arguments).stderr


def test_a_background_that_varies_is_no_new_substance(tmp_path, simulated):
    instrument, config = simulated
    write_scan(instrument, source := tmp_path / "scan.npz")
    _, result, _ = discovered(source, tmp_path / "found", config=config)
    assert result.names == ("nanoparticle", "tissue")
    assert np.mean(result.flags > Flag.SPIKE) < 0.02


def moving(shifts_cm1, shares):
    """Each spectrum is computed at its own place, so no interpolation is shared with `discover`."""
    rng = np.random.default_rng(3)
    centres, heights = rng.uniform(480, 1720, (3, 4)), rng.uniform(1000, 4000, (3, 4))
    away = AXIS - shifts_cm1[:, None, None, None] - centres[..., None]
    return np.einsum("ns,sb,nsbp->np", shares, heights, np.exp(-0.5 * (away / 7) ** 2))


def saved(folder, counts):
    np.savez(path := folder / "scan.npz", counts=counts, wavenumber=AXIS)
    return path


SHARES, TIME = np.random.default_rng(0).dirichlet([0.4] * 3, 300), np.linspace(0, 1, 300)


@pytest.mark.parametrize(
    "shifts_cm1",
    [5.0 * (TIME > 0.5), -9.0 * (TIME > 0.9), 8 * TIME, 4.0 * (np.sin(400 * TIME) > 0.3)],
    ids=["hop", "late hop", "drift", "to and fro"],
)
def test_a_laser_that_moves_is_named_and_adds_no_substance(tmp_path, rng, shifts_cm1):
    source = saved(tmp_path, shot_and_read_noise(100 + moving(shifts_cm1, SHARES), rng))
    spectra, result, said = discovered(source, tmp_path / "found")
    assert len(spectra) == 3
    told = float(re.search(r"shift together by ([\d.]+) cm-1.*laser", said)[1])
    assert told == pytest.approx(np.ptp(shifts_cm1), abs=0.6)
    assert "correct_drift = true" in said
    assert agreement(SHARES, result) > 0.99


def test_a_hop_leaves_references_alone_and_yields_to_a_count(tmp_path, rng):
    source = saved(tmp_path, shot_and_read_noise(moving(5.0 * (TIME > 0.3), SHARES), rng))
    config = write_config(tmp_path, named(moving(np.zeros(3), np.eye(3))))
    _, result, said = discovered(source, tmp_path / "found", config=config)
    assert (said.count(" kept "), "laser" in said, "baseline =" in said) == (3, True, False)
    assert result.concentration == pytest.approx(SHARES, abs=0.03)
    spectra, _, said = discovered(source, tmp_path / "six", 6)
    assert (len(spectra), "one substance at two places" in said) == (6, True)


@pytest.mark.parametrize("mishap", ["none", "wide rays", "hot pixel", "exposure"])
def test_the_detector_adds_no_substance(tmp_path, rng, mishap):
    light, is_late, pixels = 100 + moving(0 * TIME, SHARES), TIME[:, None] > 0.5, np.arange(512)
    counts = shot_and_read_noise(light * (1 + 3 * is_late * (mishap == "exposure")), rng)
    if mishap == "wide rays":
        for row in range(0, 300, 30):
            counts[row] += 3e4 * np.exp(-(((pixels - rng.integers(512)) / rng.uniform(2, 6)) ** 2))
    counts += 3000 * is_late * (pixels == 250) * (mishap == "hot pixel")
    counts += rng.normal(900, 60, 512) * (mishap == "exposure")
    spectra, _, said = discovered(saved(tmp_path, counts), tmp_path / "found")
    assert (len(spectra), "laser" in said) == (3, False)
    assert ("That is the detector" in said) == (mishap in ("hot pixel", "exposure"))


def test_a_speck_in_one_spectrum_is_no_ray(tmp_path, rng):
    shares = np.c_[SHARES, np.arange(300) == 77]
    source = saved(tmp_path, shot_and_read_noise(shares * [1, 1, 1, 3] @ SHAPES, rng))
    assert len(discovered(source, tmp_path / "found")[0]) == 4


def test_where_it_finds_nothing_no_result_changes(tmp_path, rng):
    shapes = SHAPES[:3] + 500
    source = saved(tmp_path, shot_and_read_noise(SHARES @ shapes, rng))
    config = write_config(tmp_path, named(shapes), analysis={"method": "sparse"})
    before = Pipeline.from_config(config).process(read_spectra(source))
    _, after, said = discovered(source, tmp_path / "found", config=config)
    assert "nothing is changed" in said
    np.testing.assert_array_equal(after.concentration, before.concentration)
    np.testing.assert_array_equal(after.stderr, before.stderr)

    (tmp_path / "two").mkdir()
    config = write_config(tmp_path / "two", named(shapes[:2]), analysis={"method": "sparse"})
    said = discovered(source, tmp_path / "more", config=config)[2]
    assert 'method = "nnls"' in said
    assert 'baseline = "flexible"' in said
