"""Dates and clocks, wherever and however they are written."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from ramand import read_spectra

AXIS = 400.5 + 2 * np.arange(12)
COUNTS = np.random.default_rng(0).integers(500, 9000, (4, 12))
# Over noon, midnight and the end of a month.
MOMENTS = [
    datetime(2025, 3, 14, 9, 5, 7, tzinfo=UTC),
    datetime(2025, 3, 14, 12, 30, tzinfo=UTC),
    datetime(2025, 3, 15, 0, 10, 30, tzinfo=UTC),
    datetime(2025, 4, 2, 21, 45, tzinfo=UTC),
]
SECONDS = np.array([each.timestamp() for each in MOMENTS])


def written(form):
    return [each.strftime(form) for each in MOMENTS]


def cells(values, delimiter=";"):
    return delimiter.join(map(str, values))


@pytest.fixture
def series(tmp_path):
    def read(heading, labels, delimiter=";", **options):
        rows = zip([heading, *labels], [AXIS, *COUNTS], strict=False)
        lines = [f"{label}{delimiter}{cells(row, delimiter)}" for label, row in rows]
        (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
        spectra = read_spectra(tmp_path / "a.csv", axis="cm-1", **options)
        assert_allclose(spectra.counts, COUNTS[: len(labels)])
        return spectra

    return read


def assert_times(spectra, seconds=SECONDS):
    assert_allclose(spectra.time, seconds, rtol=0, atol=2e-3)


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("time", "%d/%m/%Y %H:%M:%S"),
        ("time", "%m/%d/%Y %I:%M:%S %p"),
        ("Zeit", "%d.%m.%Y %H:%M:%S,000"),
        ("time", "%Y/%m/%d %H:%M:%S"),
        ("time", "%d-%b-%Y %H:%M:%S"),
        ("time", "%d-%b-%y %H:%M:%S"),
        ("when", "%a %b %d %H:%M:%S GMT %Y"),
        ("when", "%A, %B %d, %Y at %I:%M:%S %p"),
        ("time", "%Y%m%d_%H%M%S"),
        ("time", "%Y%m%d%H%M%S"),
        ("time", "%Y-%m-%d_%H-%M-%S"),
        ("time", "%Y-%m-%dT%H:%M:%S.000Z"),
        ("time", "%d.%m.%Y %H.%M.%S"),
        ("time", "%Y年%m月%d日 %H:%M:%S"),
        ("date;time", "%Y-%m-%d;%H:%M:%S"),
        ("Time;Date", "%I:%M:%S %p;%m/%d/%Y"),
        ("Datum;Uhrzeit", "%d.%m.%Y;%H.%M.%S"),
        ("date;time;half", "%d %B %Y;%I:%M:%S;%p"),
        ("date;time", "%Y%m%d;%H:%M:%S"),
        ("year;month;day;hour;minute;second", "%Y;%m;%d;%H;%M;%S"),
        ("time", "%G-W%V-%u %H:%M:%S"),
        ("time", "%a %d.%m.%Y um %H:%M:%S Uhr"),
        ("time", "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)"),
        ("time", "%Y-%m-%d %H:%M:%S Africa/Abidjan"),
        ("weekday;date;time", "%a;%Y-%m-%d;%H:%M:%S"),
        ("taken;time", "%m/%d/%y;%H:%M:%S"),
        ("date (YY.MM.DD);time", "%y.%m.%d;%H:%M:%S"),
        ("prepared;time", "2020-01-01;%Y-%m-%d %H:%M:%S"),
    ],
)
def test_every_way_to_write_a_time(series, caplog, heading, form):
    assert_times(series(heading, written(form)))
    assert not caplog.text


def test_a_row_of_totals_is_no_spectrum(tmp_path, caplog):
    labels, rows = ["time", *written("%Y-%m-%d %H:%M:%S"), "Total"], [AXIS, *COUNTS, COUNTS.sum(0)]
    lines = (f"{label};{cells(row)}" for label, row in zip(labels, rows, strict=True))
    (tmp_path / "a.csv").write_text("\n".join(lines))
    assert_times(read_spectra(tmp_path / "a.csv"))
    assert "'Total', is left out" in caplog.text


def test_spaces_part_a_date_from_its_clock(series):
    assert_times(series("time", written("%m/%d/%Y %I:%M:%S %p"), " "))


def test_months_in_other_languages(series):
    days = "Freitag, 14. März 2025", "14 mars 2025 à", "15 de marzo de 2025", "2 avr. 2025"
    labels = [f"{day} {clock}" for day, clock in zip(days, written("%H:%M:%S"), strict=True)]
    assert_times(series("time", labels))


@pytest.mark.parametrize(
    "zones",
    [{"CET": 1, "CEST": 2}, {"CST": -6, "CDT": -5}, {"(GMT+1)": 1, "UTC-03:30": -3.5}],
)
def test_zones(series, zones):
    names = [name for name in zones for _ in range(2)]
    local = (
        m.astimezone(timezone(timedelta(hours=zones[n])))
        for m, n in zip(MOMENTS, names, strict=True)
    )
    labels = [f"{each:%d %b %Y %H:%M:%S} {name}" for each, name in zip(local, names, strict=True)]
    assert_times(series("time", labels))


@pytest.mark.parametrize(
    ("heading", "labels", "seconds", "note"),
    [
        ("time", ["23:59:00", "00:01:00"], [0, 120], "pass midnight"),
        ("time", ["11:59 PM", "12:01 AM"], [0, 120], "pass midnight"),
        ("time", ["10:00:05", "10:00:00"], [0, -5], "runs backward, by 5 s at spectrum 2"),
        ("time", ["0:00:00", "1 day, 1:00:00", "49:00:00"], [0, 90_000, 176_400], ""),
        ("time", ["09:00", "09:10"], [0, 600], "hours and minutes"),
        ("time (mm:ss)", ["59:00", "61:10"], [0, 130], ""),
        ("time", ["1970-01-01 23:00", "1970-01-01 24:00"], [82_800, 86_400], ""),
        ("time", ["1970-01-01 00:01", "", "1970-01-01 00:02"], [60, np.nan, 120], "1 of its 3"),
        ("time (days)", [0, 1.5], [0, 129_600], ""),
        ("elapsed_min", [0, 1.5], [0, 90], ""),
        ("date;t (h)", ["1970-01-01;0", "1970-01-03;48"], [0, 172_800], ""),
        ("date;time", ["1970-01-01;900", "1970-01-03;930"], [0, 172_800], "only dates"),
        ("time", ["1970-01-01 9:30a", "1970-01-01 9:30p"], [34_200, 77_400], ""),
        ("time", ["1.1.1970 9:30 vorm.", "1.1.1970 9:30 nachm."], [34_200, 77_400], ""),
        ("time (UTC+1)", ["1970-01-01 01:00", "1970-01-01 02:00"], [0, 3600], ""),
        ("date (MM.DD.YYYY)", ["01.02.1970", "01.03.1970"], [86_400, 172_800], ""),
        ("time", written("%Y%m%d%H%M"), SECONDS // 60 * 60, ""),
        ("time", written("%Y%m%d"), SECONDS // 86_400 * 86_400, ""),
        (
            "date;time",
            [f"{n // 86_400 + 25_569};{n % 86_400 / 86_400}" for n in SECONDS],
            SECONDS,
            "of a day",
        ),
        (
            "date;time",
            [f"{m.timestamp() // 86_400 * 86_400:.0f};{m:%H:%M:%S}" for m in MOMENTS],
            SECONDS,
            "",
        ),
        ("time", [0.395833, 0.416667], [0, 1800.058], "fractions of a day"),
        ("time", [0.25, 0.5], [0.25, 0.5], ""),
        ("time_s", [93_000, 93_100], [93_000, 93_100], ""),
        ("day;time", ["1;09:30:00", "1;10:00:00"], [0, 1800], ""),
        ("day;time", ["1;0:00:00", "3;49:00:00"], [0, 176_400], ""),
        ("day;time (h)", ["1;0", "3;49"], [0, 176_400], ""),
        ("time;T", ["1970-01-01 00:00:01;20", "1970-01-01 00:00:31;21"], [1, 31], "keep pace"),
        ("time;t", ["1970-01-01 00:00:01;0", "1970-01-01 00:00:31;30.2"], [0, 30.2], ""),
        ("date;hour", ["1970-01-01;9", "1970-01-02;17"], [0, 86_400], "'hour' is not a clock"),
        ("t", [5, 3], [5, 3], "runs backward"),
        ("timestamp", SECONDS * 1000, SECONDS, ""),
        ("date", SECONDS / 86_400 + 25_569, SECONDS, ""),
        ("time", SECONDS / 86_400 + 25_569, SECONDS, "day numbers"),
        ("time", [45_730.25, 45_730.5], [45_730.25, 45_730.5], "day numbers"),
        ("time", ["01/02/2025 09:00", "01/02/2025 09:01"], [0, 60], "#dates=dmy or #dates=mdy"),
    ],
)
def test_clocks_and_numbers(series, caplog, heading, labels, seconds, note):
    assert_times(series(heading, labels), seconds)
    assert note in caplog.text if note else not caplog.text


@pytest.mark.parametrize(
    ("heading", "labels", "note"),
    [
        ("time", ["01/02/2025 09:00", "02/02/2025 09:00"], "either way round"),
        ("time", ["25/03/14 09:00", "25/03/15 09:00"], "#dates=ymd"),
        ("time", ["13/02/2025 09:00", "02/14/2025 09:00"], "not a date or a clock like the others"),
        ("time", ["2025-02-28 09:00", "2025-02-30 09:00"], "'2025-02-30 09:00'"),
        ("time", ["2025-02-01 09:00", "2025-02-01 10:00+01:00"], "a known zone"),
        ("time", ["Mar 14 09:00:00", "Mar 19 09:00:00"], "not a date"),
        ("time", ["25-Mar-14 09:30", "25-Mar-15 09:30"], "#dates=dmy or #dates=ymd"),
        ("time", ["Mon 09:30", "Fri 10:00"], "'Mon 09:30'"),
        ("when", ["Mon 09:30:00", "Fri 10:00:00"], "'Mon 09:30:00'"),
        ("time", ["2025-03-14 9:30 ochtend", "2025-03-14 9:40 avond"], "ochtend"),
        ("time", ["-00:00:10", "00:00:10"], "'-00:00:10'"),
        ("time", ["09:30:00:5", "09:30:00:50"], "'09:30:00:5'"),
        ("time", ["093000", "093100"], "digits of a clock"),
        ("time", ["250314093000", "250315093000"], "digits of a clock"),
        ("date;time", ["14/03;09:30:00", "18/03;10:00:00"], "'14/03 09:30:00'"),
        ("date;time", ["250314;09:30:00", "250318;10:00:00"], "'250314 09:30:00'"),
        ("taken;time", ["Mar 14;09:30:00", "Mar 18;10:00:00"], "'Mar 14 09:30:00'"),
        ("name;time", ["Mon;09:30:00", "Fri;10:00:00"], "'Mon 09:30:00'"),
        ("day_of_year;time", ["73;09:30:00", "77;10:00:00"], "'73 09:30:00'"),
        ("day;time", ["1;9.5", "5;10"], "the days of 'day'"),
        ("time (cycles)", [1, 2], "unit of 'time (cycles)'"),
    ],
)
def test_a_doubtful_time_is_not_guessed(series, caplog, heading, labels, note):
    assert series(heading, labels).time is None
    assert note in caplog.text


def test_an_option_settles_day_and_month(series, caplog):
    labels = ["01/02/2025 09:00", "02/02/2025 09:00"]
    assert [np.ptp(series("time", labels, dates=o).time) / 86_400 for o in ("dmy", "mdy")] == [
        1,
        31,
    ]
    assert not caplog.text


@pytest.mark.parametrize("names", [("1:10", "1:20"), ("10-11-12", "10-12-12"), ("May 1", "May 2")])
def test_names_are_not_times(series, names):
    spectra = series("sample", names)
    assert (spectra.names, spectra.time) == (names, None)


def test_times_above_columns_and_in_a_long_table(tmp_path):
    stamps, path = written("%d/%m/%Y %H:%M:%S"), tmp_path / "a.csv"
    body = [cells(row) for row in np.c_[AXIS, COUNTS.T]]
    above = [f"Date;{cells(written('%d %b %Y'))}", f"Time;{cells(written('%H:%M:%S'))}"]
    long = [
        cells([stamp, shift, count])
        for stamp, row in zip(stamps, COUNTS, strict=True)
        for shift, count in zip(AXIS, row, strict=True)
    ]
    for lines in (
        [f"wavenumber;{cells(stamps)}", *body],
        [*above, "wavenumber;a;b;c;d", *body],
        ["time;wavenumber;counts", *long],
    ):
        path.write_text("\n".join(lines))
        assert_times(spectra := read_spectra(path))
        assert_allclose(spectra.counts, COUNTS)
    assert_times(read_spectra(path, column=4), SECONDS[3:])


@pytest.mark.parametrize(
    "header",
    [
        "#Acquired=\t%d.%m.%Y %H:%M:%S",
        "Date: %a %b %d %H:%M:%S UTC %Y",
        "Date: %Y%m%d\nTime: %H:%M:%S",
        "Date (YY.MM.DD): %y.%m.%d\nTime: %H:%M:%S",
        "Time:\t%I:%M:%S %p\nDate:\t%m/%d/%Y",
    ],
)
def test_a_folder_is_dated_by_all_its_headers(tmp_path, caplog, header):
    for n, (text, counts) in enumerate(zip(written(header), COUNTS, strict=True)):
        np.savetxt(tmp_path / f"{n}.txt", np.c_[AXIS, counts], header=text, comments="")
    assert_times(read_spectra(tmp_path, axis="cm-1"))
    assert not caplog.text
    (tmp_path / "0.txt").rename(tmp_path / "9.txt")
    read_spectra(tmp_path, axis="cm-1")
    assert "runs backward" in caplog.text


@pytest.mark.parametrize(
    ("header", "note"),
    [("Day: %j\nTime: %H:%M:%S", "'073 09:05:07'"), ("Time: %H:%M:%S", "less than a day apart")],
)
def test_a_folder_of_clocks_without_dates(tmp_path, caplog, header, note):
    for n, text in enumerate(written(header)):
        np.savetxt(tmp_path / f"{n}.txt", np.c_[AXIS, COUNTS[n]], header=text, comments="")
    assert (read_spectra(tmp_path).time is None) == ("Day" in header)
    assert note in caplog.text


def test_workbooks_arrays_and_jcamp(tmp_path):
    naive, book = [each.replace(tzinfo=None) for each in MOMENTS], openpyxl.Workbook()
    book.active.append(["date", "time", *AXIS])
    for moment, counts in zip(naive, COUNTS.tolist(), strict=True):
        book.active.append([moment.date(), moment.time(), *counts])
    book.save(tmp_path / "a.xlsx")
    arrays, words = {"counts": COUNTS, "wavenumber": AXIS}, written("%d-%b-%Y %H:%M:%S")
    np.savez(tmp_path / "a.npz", time=np.array(naive, "datetime64[ns]"), **arrays)
    np.savez(tmp_path / "b.npz", time=words, **arrays)
    savemat(tmp_path / "a.mat", arrays | {"time": words})
    savemat(tmp_path / "b.mat", arrays | {"date": SECONDS / 86_400 + 719_529})
    block = "##TITLE=a\n##DATE=%y/%m/%d\n##TIME=%H:%M:%S\n##XYPOINTS=(XY..XY)\n400,5\n401,6\n##END="
    (tmp_path / "a.jdx").write_text("\n".join(written(block)))
    for path in tmp_path.iterdir():
        assert_times(read_spectra(path))
