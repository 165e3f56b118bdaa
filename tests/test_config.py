import numpy as np
import pytest

import ramand
from ramand import InputError, Pipeline
from tests.support.configs import AXIS, banded_spectra

COMPONENT = '[[component]]\nname = "a"\nspectra = "a.npz"\n'


@pytest.fixture
def config(tmp_path):
    np.savez(tmp_path / "a.npz", counts=banded_spectra(1), wavenumber=AXIS)
    return tmp_path / "ramand.toml"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[analysis]\nmethd = 1\n" + COMPONENT, r"unknown key \[analysis\] methd.*mean method\?"),
        ("[detecter]\n" + COMPONENT, r"Did you mean detector\?"),
        ("[analysis]\ngain = 1\n" + COMPONENT, r"belongs under \[detector\]"),
        (COMPONENT.replace("spectra", "spectrum"), r"\[\[component\]\] 1 spectrum.*mean spectra"),
        ('[analysis]\nmethod = "magic"\n' + COMPONENT, r"\[analysis\] method is 'magic'.*'nnls'"),
        ("[detector]\ngain = -1\n" + COMPONENT, r"\[detector\] gain is -1.*greater than 0"),
        ("[detector]\ngain = nan\n" + COMPONENT, "finite"),
        ("[detector]\nbias = true\n" + COMPONENT, "a finite number, or a path"),
        ("[detector]\nread_noise = 3\n" + COMPONENT, "give gain too"),
        ("[detector]\nbad_pixels = [512]\n" + COMPONENT, "pixel 512.*512 pixels"),
        ("[detector]\ngain = 1,5\n" + COMPONENT, "not valid TOML.*line 2"),
        ('[feed]\nconnect = "5555"\n' + COMPONENT, "tcp://"),
        ("[analysis]\nrange_cm1 = [1, 2]\n" + COMPONENT, "range_cm1"),
        ("", r"no \[\[component\]\]"),
        (COMPONENT.replace("[[component]]", "[component]"), "double brackets"),
        (COMPONENT * 2, "'a' is taken"),
        (COMPONENT.replace('"a"', '"flags"'), "'flags' is taken"),
        (COMPONENT.replace("a.npz", "b.npz"), r"component 'a': .*b\.npz: No such file"),
        (COMPONENT.replace("a.npz", r"refs\new.npz"), "backslash"),
    ],
)
def test_a_mistake_names_the_file_and_its_cause(config, text, message):
    config.write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        Pipeline.from_config(config)
    assert str(caught.value).startswith(str(config))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(config, encoding):
    text = COMPONENT.replace('"a.npz"', r"'.\a.npz'") + 'unit = "µM"\n'
    config.write_text(text, encoding=encoding, newline="\r\n")
    assert Pipeline.from_config(config).units == ("µM",)


def test_references_of_different_exposures_need_the_spectras(config):
    np.savez(
        config.parent / "b.npz", counts=banded_spectra(1, seed=1), wavenumber=AXIS, exposure_s=2
    )
    config.write_text(COMPONENT + 'exposure_s = 1\n[[component]]\nname = "b"\nspectra = "b.npz"')
    pipeline, counts = Pipeline.from_config(config), banded_spectra(1, seed=1)
    assert pipeline.process(counts, 1).concentration[0] == pytest.approx([0, 2], abs=1e-9)
    with pytest.raises(InputError, match="Give exposure_s"):
        pipeline.process(counts)


def test_every_public_name_resolves():
    assert all(getattr(ramand, name).__name__ == name for name in ramand.__all__)
