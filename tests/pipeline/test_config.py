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
        ("[detector]\ngain = -1\n" + COMPONENT, r"\[detector\]: gain must be above 0"),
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


def test_references_of_no_stated_exposure_are_not_silently_rescaled(config, caplog):
    config.write_text(COMPONENT)
    pipeline = Pipeline.from_config(config)
    for exposure_s in (1, 60, 60):
        pipeline.process(banded_spectra(1), exposure_s)
    assert caplog.text.count("no reference states an exposure") == caplog.text.count("60 s") == 1


def test_a_library_from_another_instrument_does_not_judge_this_ones_pixels(config):
    config.write_text("[detector]\nbad_pixels = [900]\n" + COMPONENT + "corrected = true")
    axis = np.linspace(400, 1800, 1023)
    result = Pipeline.from_config(config).process(
        np.interp(axis, AXIS, banded_spectra(1)[0]), axis=axis
    )
    assert result.concentration[0] == pytest.approx([1])
