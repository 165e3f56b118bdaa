"""The guard around Numba's internals. The kernels themselves are held to `test_contract.py`."""

import ast
import json
import os
import subprocess
import sys

import pytest

from tests.support.datasets import ROOT

DOCUMENTED = {
    *("numba", "numba.carray", "numba.types", "numba.core.event"),
    *(f"numba.extending.{n}" for n in ("intrinsic", "is_jitted", "overload", "register_jitable")),
}
KERNEL = """
from typing import NamedTuple
from ramand.base.compiled import by_reference, kernel, routine
from ramand.base.loops import across

@by_reference
class Inner(NamedTuple):
    values: object

@by_reference
class Outer(NamedTuple):
    scale: float
    inner: Inner

@routine
def scale(work, out):
    for i in across(out, 1):
        out[i] = work.scale * work.inner.values[1, i]

@kernel
def scaled(work, out):
    scale(work, out)
"""
SCRIPT = """
import json, sys
import numba, numpy as np
{before}
from ramand.base.compiled import announcing_compilation
from ramand.base.notes import keeping_notes
from ramand.pipeline.ahead import signatures
from small import Inner, Outer, scaled
import logging; logging.basicConfig()

signatures("nnls")  # imports the real kernels
arguments = Outer(2.0, Inner(np.arange(6.0).reshape(2, 3))), np.zeros({out})[::{step}]
is_missing = scaled.is_missing([tuple(map(numba.typeof, arguments))])
with keeping_notes() as notes:
    for _ in range(2):
        with announcing_compilation():
            scaled(*arguments)
private = [name for name in sys.modules if name.startswith("ramand.base.shortcuts")]
print(json.dumps(dict(out=list(arguments[1]), missing=is_missing, notes=notes, private=private)))
"""
NOTICE = "short cuts are off"
# With a newer one the guard would not try to load them.
KNOWN_NUMBA = "numba.__version__ = '0.68.0'"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "small.py").write_text(KERNEL)

    def run(before="", off="", step=1):
        script = SCRIPT.format(before=before, out=3 * step, step=step)
        variables = {"RAMAND_NO_SHORTCUTS": off, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        variables["PYTHONPATH"] = os.pathsep.join([str(ROOT), str(tmp_path)])
        done = subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        found = json.loads(done.stdout)
        assert (found["out"], found["notes"]) == ([6, 8, 10], [])
        return found | {"said": done.stderr}

    return run


@pytest.mark.parametrize(
    ("how", "reason"),
    [
        ({"off": "1"}, "RAMAND_NO_SHORTCUTS is set"),
        ({"before": "numba.__version__ = '1.0.0rc1'"}, "Numba 1.0.0rc1 is newer"),
    ],
)
def test_with_the_short_cuts_off_none_is_imported_and_that_is_said_once(run, how, reason):
    found = run(**how)
    assert found["private"] == []
    assert found["said"].count(NOTICE) == found["said"].count(reason) == 1


def test_short_cuts_that_do_not_load_are_done_without(run):
    said = run(f"{KNOWN_NUMBA}; del numba.core.codegen.JITCodeLibrary")["said"]
    assert said.count(NOTICE) == 1
    assert "JITCodeLibrary" in said


def test_the_two_ways_keep_their_own_cache_entries(run):
    first = run()
    if NOTICE in first["said"]:
        pytest.skip("this Numba is too new for the short cuts")
    assert first["private"]
    later = [run(off=off) for off in ("1", "0", "1")]
    assert [each["missing"] for each in (first, *later)] == [True, True, False, False]
    assert ["compiling" in each["said"] for each in later] == [True, False, False]


@pytest.mark.parametrize("off", ["0", "1"])
def test_with_nowhere_to_cache_a_kernel_is_compiled_when_it_is_called(run, off):
    found = run("del numba.core.caching.CacheImpl._locator_classes[:]", off)
    assert not found["missing"]
    assert "compiling" in found["said"]


def spoil_a_byte(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]


@pytest.mark.parametrize(
    ("off", "suffix", "harm"),
    [
        ("0", "nbc", lambda data: b""),
        ("0", "nbi", lambda data: data[:20]),
        ("1", "nbc", spoil_a_byte),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_then_serves(run, tmp_path, off, suffix, harm):
    run(off=off)
    (file,) = (tmp_path / "cache").rglob(f"small.*.{suffix}")
    file.write_bytes(harm(file.read_bytes()))
    assert [run(off=off)["missing"] for _ in range(2)] == [True, False]


def test_a_cache_that_matches_its_checksums_and_does_not_load_is_done_without(run):
    run()
    assert "compiling" in run("numba.core.caching.IndexDataCacheFile.load = None")["said"]
    assert run()["missing"]


@pytest.mark.parametrize("off", ["0", "1"])
def test_a_full_cache_costs_a_note(run, off):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert run(f"sys.dont_write_bytecode = True; {full}", off)["said"].count("cannot be kept") == 1
    assert run(off=off)["missing"]


def test_an_array_with_gaps_is_not_borrowed_as_if_it_had_none(run):
    run(off="1", step=2)


def test_a_process_that_compiles_ahead_says_nothing():
    command = [sys.executable, "-m", "ramand.pipeline.ahead", "add_cross_talk"]
    environment = os.environ | {"RAMAND_NO_SHORTCUTS": "1"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (package + each.name for each in node.names)


def test_only_the_short_cuts_import_more_than_numbas_documented_api():
    base = ROOT / "ramand/base"
    for path in set(ROOT.glob("ramand/**/*.py")) - set(base.glob("shortcuts/*.py")):
        names = set(imported_by(path))
        assert {n for n in names if n.startswith(("numba", "llvmlite"))} <= DOCUMENTED, path
        if path != base / "compiled.py":
            assert not any(n.startswith("ramand.base.shortcuts") for n in names), path
