"""Which row of a table belongs to which spectrum, and which rows are held out together."""

import numpy as np
import pytest

from ramand import InputError, read_spectra
from ramand.pipeline.config.labels import read_labels
from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, make_pipeline, write_config
from tests.support.processes import refusal, run

TABLE = "sample,a\nlow,1\nmid,2\nhigh,3\n"


@pytest.fixture
def read(tmp_path):
    def read(text, names=None, group=None):
        (path := tmp_path / "known.csv").write_text(text, encoding="utf-8")
        return read_labels(path, len(names) if names else text.count("\n") - 1, names, group)

    return read


@pytest.mark.parametrize(
    ("text", "names", "amounts"),
    [
        (TABLE, ["high", "low", "mid"], [3, 1, 2]),
        (TABLE, ["HIGH", "Low.txt", "mid"], [3, 1, 2]),
        (TABLE, ["high 1", "high 2", "low_rep1", "mid (2)"], [3, 3, 1, 2]),
        (TABLE, ["may_high_785", "may_low_785", "may_mid_785"], [3, 1, 2]),
        ("a,File name\n1,C:\\day\\2b.spc\n2,C:\\day\\1a.spc\n", ["1a", "2b"], [2, 1]),
        ("specimen,a\n2b,1\n1a,2\n", ["1a", "2b"], [2, 1]),
        (",a\ny,1\nx,2\n", ["x", "y"], [2, 1]),
        ("id,a\n7,1\n3,2\n", ["003", "007"], [2, 1]),
        ("id,a\n0.1,1\n0.01,2\n", ["0.01", "0.1"], [2, 1]),
        ("id,a\nc-,1\nc+,2\n", ["c+", "c-"], [2, 1]),
        ("vial,file,a\nB,q,1\nB,r,1\nA,p,2\n", ["p", "q", "r"], [2, 1, 1]),
        ("vial,a\nB,1\nA,2\nB,1\nA,2\n", ["A_1", "A_2", "B_1", "B_2"], [2, 2, 1, 1]),
        ("a,notes\n1,y\n2,cloudy\n3,clear\n", ["x", "y", "z"], [1, 2, 3]),
        ("a\n1\n2\n", ["2", "1"], [1, 2]),
    ],
)
def test_rows_go_with_the_spectra_that_they_name(read, caplog, text, names, amounts):
    labels = read(text, names)
    assert labels.names == ("a",)
    assert labels.concentration[:, 0].tolist() == amounts
    assert "order" not in caplog.text


@pytest.mark.parametrize(
    ("text", "names", "amounts", "note"),
    [
        (TABLE, ["s1", "s2", "s3"], [1, 2, 3], "'s1', 's2' and 1 more"),
        ("sample,a\n2,1\n1,2\n", ["scan 1", "scan 2"], [1, 2], "order"),
        ("sample,a\n1,1\n2,2\n", ["1", "2", "3", "4"], [1, 1, 2, 2], "order"),
        (TABLE + "spare,n/a\n", ["mid", "low"], [2, 1], "'high', 'spare'"),
        (TABLE + "low,1\n", ["high", "low", "mid"], [3, 1, 2], "several rows of 'low'"),
    ],
)
def test_a_doubtful_pairing_is_noted(read, caplog, text, names, amounts, note):
    assert read(text, names).concentration[:, 0].tolist() == amounts
    assert note in caplog.text


@pytest.mark.parametrize(
    ("text", "names", "cause"),
    [
        (TABLE, ["hihg", "low", "mid"], "not 'hihg', and no spectrum is named 'high'"),
        (TABLE, ["high", "low", "low_10", "mid"], "not 'low_10'"),
        (TABLE + "low,4\n", ["high", "low", "mid"], "'low' in several rows"),
    ],
)
def test_names_that_do_not_pair_are_named(read, text, names, cause):
    with pytest.raises(InputError, match=cause):
        read(text, names)


def test_every_command_pairs_a_folder_by_name(tmp_path, rng):
    shape, folder = 1000 * banded_spectra(1)[0], tmp_path / "known"
    folder.mkdir()
    truth = dict(zip("qwertyui", np.linspace(0, 1, 8), strict=True))
    for name, amount in truth.items():
        np.savetxt(folder / f"{name}.txt", np.c_[AXIS, rng.normal(amount * shape + 50, 5)])
    table = tmp_path / "known.csv"
    table.write_text("file,a\n" + "".join(f"{name}.txt,{a}\n" for name, a in truth.items()))
    assert run("train", folder, table, "-o", tmp_path / "m.model", "--folds", 4).returncode == 0
    fitted = {"references": {"a": shape}, "analysis": {"baseline_order": 0}, "detector": UNIT_GAIN}
    for pipeline in (
        make_pipeline({}, analysis={"method": "calibration", "model": str(tmp_path / "m.model")}),
        make_pipeline(**fitted, standards={"spectra": str(folder), "table": str(table)}),
    ):
        result = pipeline.process(rng.normal(0.8 * shape + 50, 5), axis=AXIS)
        assert result.concentration[0, 0] == pytest.approx(0.8, abs=0.02)
    table.write_text(table.read_text().replace("q.txt", "z.txt"))
    assert "'q'" in refusal(
        "compare", write_config(tmp_path, **fitted), "--mixtures", folder, table
    )


def rows(heading, *columns):
    lines = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([heading, *lines, ""])


PEOPLE = np.arange(12) // 3


@pytest.mark.parametrize("heading", ["patient", "Subject", "ANIMAL", "mouse #", "donor_id", "ward"])
def test_a_patient_is_a_group_and_no_component(read, heading):
    labels = read(
        rows(f"{heading},a", PEOPLE, range(12)), group="Ward" * (heading == "ward") or None
    )
    assert labels.names == ("a",)
    assert labels.held_out.tolist() == PEOPLE.tolist()


def test_a_group_must_be_a_column(read):
    with pytest.raises(InputError, match=r"no column 'ward'.*sample, a"):
        read(TABLE, group="ward")


def test_patients_stay_whole_whatever_other_groups_there_are(read):
    crossed = read(rows("batch,patient,a", np.arange(12) % 4, PEOPLE, range(12)))
    assert crossed.held_out.tolist() == PEOPLE.tolist()
    nested = read(rows("batch,patient,a", np.arange(16) // 4, np.arange(16) // 2, range(16)))
    assert nested.held_out.tolist() == (np.arange(16) // 4).tolist()


@pytest.mark.parametrize("pattern", ["T{}_{}", "tablet {}-rep{}"])
def test_replicates_with_assays_of_their_own_are_held_out_together(read, caplog, rng, pattern):
    assays = PEOPLE + 1 + rng.normal(0, 0.01, 12)
    names = [pattern.format(n // 3, n % 3) for n in range(12)]
    for labels in read(rows("sample,a", names, assays)), read(rows("a", assays), names):
        assert labels.held_out.tolist() == PEOPLE.tolist()
    assert "taken for replicates" in caplog.text


def test_replicates_that_are_only_suspected_are_warned_of(read, caplog, rng):
    read(rows("well,a", [f"{r}{c}" for r in "ABCD" for c in "123"], rng.uniform(0, 1, 12)))
    read(rows("sample,a", [f"mix_{n}" for n in range(12)], range(12)))
    wells = [f"{well}_{plate}" for well, plate in zip("AABCDE", "121111", strict=True)]
    read(rows("well,a", np.repeat(wells, 4), np.repeat([1, 6, 2, 5, 3, 4], 4)))
    assert not caplog.text
    read(rows("a", PEOPLE + 1 + rng.normal(0, 0.01, 12)))
    assert "each 3 rows" in caplog.text
    read(rows("id,a", [f"P{n // 3}_{n % 3}" for n in range(12)], rng.uniform(0, 1, 12)))
    assert "'P0_0' and 'P0_1' may be replicates" in caplog.text


def test_names_that_cannot_be_read_are_said_to_be_unused(tmp_path, caplog):
    names = np.array(["a", "b"], object)
    np.savez(tmp_path / "s.npz", counts=np.ones((2, 9)), wavenumber=np.arange(400, 409), name=names)
    assert read_spectra(tmp_path / "s.npz").names is None
    assert "not used: name" in caplog.text
