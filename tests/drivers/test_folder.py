"""Following a folder."""

import os
import signal
import subprocess
from contextlib import closing

import numpy as np
import pytest

from ramand import InputError
from ramand.drivers import arrivals as module
from ramand.drivers.arrivals import Arrivals
from ramand.drivers.folder import folder
from tests.support.feeds import Listener, counts_of
from tests.support.processes import PATIENCE_S, background, free_endpoint, zmq_context


def spectrum(level, first=400):
    return "".join(f"{first + pixel},{level + pixel % 3}\n" for pixel in range(64))


def names(arrivals, *times):
    return [path.name for now in times for path in arrivals.take(now)]


def test_a_growing_file_is_taken_once_it_has_settled(tmp_path):
    arrivals, path = Arrivals(tmp_path, 2, existing=False), tmp_path / "a.csv"
    path.touch()
    assert names(arrivals, 0, 10) == []
    for now in range(11, 15):
        path.write_text(spectrum(1)[: 10 * now])
        assert names(arrivals, now) == []
    assert names(arrivals, 15.9) == []
    assert names(arrivals, 16, 17, 30) == ["a.csv"]


def test_a_file_that_is_open_for_writing_waits_however_long(tmp_path):
    arrivals = Arrivals(tmp_path, 2, existing=False)
    with (tmp_path / "a.csv").open("w") as file:
        print(spectrum(1), file=file, flush=True)
        assert names(arrivals, 0, 1000) == []
    with (tmp_path / "a.csv").open():
        assert names(arrivals, 1001) == ["a.csv"]


def test_renaming_delivers_a_file_once_and_saving_delivers_it_again(tmp_path):
    (tmp_path / "old.csv").write_text(spectrum(1))
    arrivals = Arrivals(tmp_path, 0, existing=False)
    (tmp_path / "a.csv.part").write_text(spectrum(2))
    assert names(arrivals, 0) == []
    (tmp_path / "a.csv.part").rename(tmp_path / "a.csv")
    assert names(arrivals, 1) == ["a.csv"]
    (tmp_path / "a.csv").rename(tmp_path / "b.csv")
    assert names(arrivals, 2) == []
    (tmp_path / "b.csv").write_text(spectrum(30))
    assert names(arrivals, 3, 4) == ["b.csv"]


def test_a_folder_that_leaves_and_returns_brings_nothing_twice(tmp_path):
    share = tmp_path / "share"
    share.mkdir()
    (share / "a.csv").write_text(spectrum(1))
    arrivals = Arrivals(share, 0, existing=True)
    assert names(arrivals, 0) == ["a.csv"]
    share.rename(tmp_path / "away")
    assert names(arrivals, 1) == []
    (tmp_path / "away").rename(share)
    assert names(arrivals, 2) == []


def test_files_that_have_left_are_forgotten(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_DEPARTED_REMEMBERED", 2)
    (tmp_path / "stays.csv").write_text(spectrum(1))
    arrivals = Arrivals(tmp_path, 0, existing=False)
    for count in range(1, 30):
        (path := tmp_path / f"{count}.csv").write_text("0" * count)
        assert names(arrivals, count) == [path.name]
        path.unlink()
    assert len(arrivals._taken) <= 10


def test_files_join_in_one_scan_with_the_paths_options(tmp_path):
    for name, text in enumerate([spectrum(10, 800), "no numbers", spectrum(20, 800)]):
        (tmp_path / f"{name}.txt").write_text(text)
    path = tmp_path / "*.txt#axis=nm,laser_nm=785"
    with closing(folder(path, settle_s=0, existing=True, scan="day", exposure_s=3)) as scans:
        scan = next(scans)
        first, second = next(scan.spectra), next(scan.spectra)
        scan.spectra.close()
    assert (scan.name, first.counts[0, 0], second.counts[0, 0]) == ("day", 10, 20)
    assert first.axis[0] == pytest.approx(1e7 / 785 - 1e7 / 800)
    assert second.exposure_s.tolist() == [3]


def times_of(folder_path, files, **options):
    """Of each file: its text, or the times of an array of two spectra."""
    for n, each in enumerate(files):
        if isinstance(each, str):
            (path := folder_path / f"{n}.csv").write_text(f"{each}\n{spectrum(1)}")
        else:
            axis, path = 400.0 + np.arange(64), folder_path / f"{n}.npz"
            np.savez(path, counts=np.ones((2, 64)), wavenumber=axis, time=each)
        os.utime(path, (1e9 + n, 1e9 + n))
    scans = folder(folder_path, settle_s=0, existing=True, **options)
    with closing(scans), closing(next(scans).spectra) as spectra:
        return [next(spectra).time for _ in files]


@pytest.mark.parametrize("scan", [None, "run"])
def test_a_headers_date_does_not_time_a_frame(tmp_path, scan):
    assert times_of(tmp_path, ["Date: 25/03/13 09:00:00"], scan=scan) == [None]


def test_a_scan_keeps_the_computers_clock(tmp_path, caplog):
    files = ["Date: 03/12/2025 09:00:00", "Date: 03/13/2025 09:00:00", [5, 6], [7, np.nan]]
    assert times_of(tmp_path, files, scan="run") == [None] * 4
    assert "2.npz: its times are not used" in caplog.text


def test_a_scan_keeps_the_clock_of_its_files(tmp_path, caplog):
    first, second, third = times_of(tmp_path, [[5, 6], "", [0, 1]], scan="run")
    assert (first.tolist(), third.tolist()) == ([5, 6], [0, 1])
    assert 6 <= second[0] < 1e6
    assert "1.csv: its time is counted on" in caplog.text
    assert "2.npz: its times begin before" in caplog.text


def test_mistakes_are_refused_at_once(tmp_path):
    for path, options, message in [
        (tmp_path / "absent", {}, "absent: it is not a folder"),
        (f"{tmp_path}#laser=785", {}, "unknown option"),
        (tmp_path, {"settle_s": -1}, "--settle-s"),
        (tmp_path, {"exposure_s": 0}, "--exposure-s"),
    ]:
        with pytest.raises(InputError, match=message):
            next(folder(path, **options))


def test_the_command_reports_an_unreadable_file_and_serves_the_next(tmp_path):
    endpoint, counts = free_endpoint(), np.arange(4 * 64.0).reshape(4, 64)
    command = ("acquire", "folder", tmp_path, "--settle-s", 0.05, "--bind", endpoint)
    with zmq_context() as context, background(*command, stderr=subprocess.PIPE) as process:
        listener = Listener(context, endpoint)
        assert "Following" in process.stderr.readline()
        (tmp_path / "broken\x1b.npz").write_bytes(b"PK and no more")
        report = process.stderr.readline()
        assert "Skipped" in report
        assert r"broken\x1b.npz" in report
        axis, x, y = 400 + np.arange(64.0), [0, 1, 0, 1], [0, 0, 1, 1]
        np.savez(tmp_path / "map.npz", counts=counts, wavenumber=axis, x=x, y=y)
        start, frames, _ = listener.scan()
        assert (start["scan"], start["axis"]) == ("map", axis.tolist())
        assert start["geometry"]["width"] == 2
        np.testing.assert_array_equal(counts_of(frames), counts)
        (tmp_path / "next.csv").write_text(spectrum(5))
        assert listener.scan()[0]["scan"] == "next"
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_S) == 0
