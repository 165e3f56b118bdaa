"""Tables of concentrations, as people save them."""

import pytest

from ramand import InputError
from ramand.pipeline.config.labels import read_labels

PLAIN = "vial,glucose (mM),urea\nA,0.5,2\nB,1.25,0\nC,3,4.5\n"
AMOUNTS = [[0.5, 2], [1.25, 0], [3, 4.5]]


@pytest.fixture
def read(tmp_path):
    def read(text, count=3, encoding="utf-8"):
        path = tmp_path / "known.csv"
        path.write_bytes(text.encode(encoding))
        return read_labels(path, count)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "Standards of 3 May\nOperator,Ann,Lab\n\n" + PLAIN + ",,\nTotal,4.75,6.5\nEnd of report\n",
        PLAIN.replace("B,", "# made again\nvial,glucose (mM),urea\nB,"),
        PLAIN.replace(" (mM),urea", ",urea\n,mM,"),
        PLAIN.replace("(mM)", "[mM]").replace("A,", "#1,"),
        "vial,glucose (mM),urea,notes\nA,0.5,2,cloudy\nB,1.25,0\nC,3,4.5,\n",
        ",glucose (mM),urea\n0,0.5,2\n1,1.25,0\n2,3,4.5\n",
        "Sample No.,glucose (mM),urea\n1,0.5,2\n2,1.25,0\n3,3,4.5\n",
        "# glucose (mM),urea\n5e-1,2\n1.25,0\n3,4.5\n",
    ],
)
def test_every_spelling_is_the_same_table(read, text, encoding):
    labels = read(text, encoding=encoding)
    assert (labels.names, labels.units) == (("glucose", "urea"), ("mM", ""))
    assert labels.concentration.tolist() == AMOUNTS
    assert labels.groups.tolist() == [0, 1, 2]


def test_a_row_a_sample_covers_its_consecutive_replicates(read):
    labels = read(PLAIN, 6)
    assert labels.groups.tolist() == [0, 0, 1, 1, 2, 2]
    assert labels.concentration.tolist() == [row for row in AMOUNTS for _ in range(2)]


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("a\n1\n2\n1\n1\n", [0, 1, 0, 0]),
        ("well,a\nA,1\nB,2\nC,1\nA,1\n", [0, 1, 2, 0]),
        ("sample,a\nA1,1\nA2,1\nB1,2\nB2,2\n", [0, 0, 1, 1]),
    ],
)
def test_replicates_are_known_by_name_or_else_by_concentration(read, text, groups):
    assert read(text, 4).groups.tolist() == groups


def test_names_and_units_are_kept_as_written(read):
    labels = read("Na;Fe(III);Aspartic Acid;é\n1;2;12,5%;1\n", 1, "cp1252")
    assert labels.names == ("Na", "Fe(III)", "Aspartic Acid", "é")
    assert labels.units == ("", "", "%", "")
    assert labels.concentration.tolist() == [[1, 2, 12.5, 1]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no row of names"),
        ("1,2\n3,4\n5,6\n", "no row of names"),
        (PLAIN + "D,1,1\n", "4 rows for 3 spectra"),
        (PLAIN.replace("1.25", ""), "line 3: 'glucose' is empty"),
        (PLAIN.replace("1.25", "n/a"), "line 3: 'glucose' is 'n/a'"),
        (PLAIN.replace("1.25", "-999"), "line 3"),
        (PLAIN.replace("1.25", "1,25"), "line 3 has 4 cells"),
        (PLAIN.replace("B,", "A,"), "lines 2 and 3"),
        (PLAIN.replace("B,", ","), "line 3 names no sample"),
        (PLAIN.replace("urea", "glucose_stderr"), "is taken"),
        (PLAIN.replace("urea", "flags"), "is taken"),
        (PLAIN.replace("urea", "ur\x1bea"), "control character"),
        ("a,b\n1 mM,2\n3 mM,4\n5 mM,6\n", "unit in the heading"),
        ("a;b\n1,250;20\n500;30\n2,000;40\n", "thousands"),
    ],
)
def test_a_mistake_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert "known.csv" in str(caught.value)


def test_accents_match_however_they_are_stored(tmp_path):
    (tmp_path / "a.csv").write_text("sample,caf\u00e9ine\nM\u00fcller,1\nZo\u00eb,2\n", "utf-8")
    labels = read_labels(tmp_path / "a.csv", 2, ["Zoe\u0308", "Mu\u0308ller"])
    assert labels.concentration.ravel().tolist() == [2, 1]
    assert labels.places_among(["cafe\u0301ine"]) == [0]


def test_dates_are_not_amounts(tmp_path):
    (tmp_path / "a.csv").write_text("timestamp,drawn,a\n45730.5,14/03/2025,1\n45731.5,15/03/2025,2")
    assert read_labels(tmp_path / "a.csv", 2).names == ("a",)
