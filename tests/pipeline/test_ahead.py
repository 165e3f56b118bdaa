"""Compiling ahead is wasted unless it is for the very types that are used."""

import pytest

from ramand.pipeline.ahead import kernel_named, needed, signatures
from ramand.unmix.settings import Settings
from tests.support.configs import banded_spectra, make_pipeline, named


@pytest.mark.parametrize("method", ["cls", "nnls", "hlp", "hla", "glrt", "sparse"])
def test_it_foresees_every_signature(method):
    make_pipeline(
        named(banded_spectra(3)), analysis={"method": method}, each={"c0": {"role": "background"}}
    )
    used = {
        name: kernel_named(name).dispatcher.signatures
        for name in needed(Settings(method=method), 3)
    }
    assert used["inflate_variance"]
    for name, found in used.items():
        assert set(found) <= set(signatures(name)), name


def test_it_foresees_the_screening_of_bands():
    make_pipeline(named(banded_spectra(2)), band=[{"name": "all"}])
    assert kernel_named("screen").dispatcher.signatures == signatures("screen")
