import pytest

from tests.support.emulators import OceanBench, WasatchBench, write_mock_devices


@pytest.fixture
def _impatient(monkeypatch):
    monkeypatch.setattr("ramand.drivers.spectrometer._RETRY_S", 0)
    monkeypatch.setattr("ramand.drivers.wasatch_laser._OBEYING_S", 0.1)


@pytest.fixture
def ocean(monkeypatch, _impatient):
    return OceanBench(monkeypatch)


@pytest.fixture
def bench(monkeypatch, tmp_path, _impatient):
    write_mock_devices(tmp_path)
    monkeypatch.chdir(tmp_path)
    return WasatchBench(monkeypatch)
