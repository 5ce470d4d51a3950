"""Machine code on disk is never stale, and never in the way."""

import importlib
import os
import pickle
import platform
import shutil
import subprocess
import sys

import numba
import pytest

from ghc_ray.common.package import ROOT
from ghc_ray.jit import cache, pipelines
from ghc_ray.jit.fusing import kept
from ghc_ray.problems.usercode import libraries

PROBE = """
from ghc_ray.jit.fusing import entry
from ghc_ray.theory.probe import answer
print(entry(answer)(), sum(entry(answer).stats.cache_hits.values()))
"""
FUSED = '''
"""{remark}"""
from ghc_ray.jit.fusing import fuse
from ghc_ray.theory import constants

@fuse
def helper():
    """{remark}"""
    return constants.ANSWER

@fuse
def answer():
    return helper()
'''
# Prints two costs, and whether Numba compiled anything but the helper that Python itself calls.
USERS = """
import collections, numba, numpy as np, ghc_ray as ghc, ghc_ray.study.study
from numba.core import event
from ghc_ray.compiler.forms import choose
Data = collections.namedtuple("Data", "{fields}")
RATE = {rate}

@numba.njit
def scaled(value):
    return RATE * value

def plain(x, data):
    return scaled(data.a) + np.argmax(x)

costs = []
with event.install_recorder("numba:compile") as compiling:
    for cost in (numba.njit(plain), plain):
        problem = ghc.Problem(ghc.Bits(1), cost, data=Data(1, 2))
        landscape = problem.landscape("flip", "random")
        costs.append((choose(problem, landscape, True)[1] if cost is plain else landscape).cost_of(np.zeros(1, int)))
print(*costs, any(each.data["dispatcher"] is not scaled for _, each in compiling.buffer))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    return cache.folder()


@pytest.mark.slow
def test_an_edit_of_the_code_in_a_function_or_a_damaged_file_leads_to_compiling_again(tmp_path, folder):
    shutil.copytree(ROOT, tmp_path / "ghc_ray", ignore=shutil.ignore_patterns("__pycache__"))

    def answer_and_hits(answer, remark="First."):
        theory, primitives = tmp_path / "ghc_ray/theory", tmp_path / "ghc_ray/jit/random.py"
        (theory / "constants.py").write_text(f"ANSWER, UNUSED = {answer}, {remark!r}")
        (theory / "probe.py").write_text(FUSED.format(remark=remark))
        primitives.write_text(f'"""{remark}' + (ROOT / "jit/random.py").read_text().removeprefix('"""'))
        return subprocess.check_output([sys.executable, "-c", PROBE], cwd=tmp_path, text=True).split()

    assert answer_and_hits(1) == ["1", "0"]
    assert answer_and_hits(2) == ["2", "0"]
    assert answer_and_hits(2, remark="Other words, on\nmore lines.") == ["2", "1"]
    for file in folder.iterdir():
        file.write_bytes(file.read_bytes()[:-1] + b"?")
    assert answer_and_hits(2) == ["2", "0"]
    assert answer_and_hits(2) == ["2", "1"]


@pytest.mark.slow
def test_a_users_code_is_compiled_once_and_again_after_any_edit(folder):
    def costs_and_compiling(rate=10, fields="a b"):
        return subprocess.check_output(
            [sys.executable, "-c", USERS.format(rate=rate, fields=fields)], text=True
        ).split()

    assert costs_and_compiling() == ["10.0", "10.0", "True"]
    assert costs_and_compiling() == ["10.0", "10.0", "False"]
    assert costs_and_compiling(rate=30) == ["30.0", "30.0", "True"]
    assert costs_and_compiling(fields="b a") == ["20.0", "20.0", "True"]


@pytest.mark.slow
def test_a_users_machine_code_depends_on_the_packages_that_it_uses_and_no_others(tmp_path, monkeypatch):
    def install(name, content, requires=""):
        (about := site / f"{name}-1.dist-info").mkdir(parents=True, exist_ok=True)
        (about / "METADATA").write_text(f"Name: {name}\nVersion: 1\n" + f"Requires-Dist: {requires}\n" * bool(requires))
        (about / "RECORD").write_text(f"{name}.py,sha256={content},0")
        (site / f"{name}.py").touch()

    def digest():
        libraries._installed_files.cache_clear()
        return libraries.machine_code_fingerprint(lambda x: used.f(x))

    monkeypatch.syspath_prepend(site := tmp_path / "site-packages")
    install("needed_by_used", "first")
    install("used", "first", requires="needed_by_used>=1")
    used, seen = importlib.import_module("used"), []
    for name in ("unrelated", "also_unrelated", "needed_by_used", "used"):
        install(name, "second", requires="needed_by_used" * (name == "used"))
        seen.append(digest())
    assert [seen.index(each) for each in seen] == [0, 0, 2, 3]


def test_an_entry_that_cannot_be_loaded_is_compiled_again(folder):
    def answer_and_hits():
        function = kept(numba.njit(lambda: 7, pipeline_class=pipelines.CalledPipeline), "seven")
        return function(), sum(function.stats.cache_hits.values())

    assert [answer_and_hits(), answer_and_hits()] == [(7, 0), (7, 1)]
    (key,) = os.listdir(folder)
    _, *parts = pickle.loads(cache.load(key))
    for content in (b"not a pickle", pickle.dumps(parts), pickle.dumps((["of_another_process"], *parts))):
        cache.save(key, content)
        assert [answer_and_hits(), answer_and_hits()] == [(7, 0), (7, 1)]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the test looks for x86's instructions")
def test_derived_code_is_made_for_the_processor_that_its_key_names(folder):
    script = """
from ghc_ray.compiler.generating import machine
machine.compiled("define i64 @ones(i64 %x) { %n = call i64 @llvm.ctpop.i64(i64 %x) ret i64 %n }")
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True)
    (file,) = folder.iterdir()
    assert bytes.fromhex("f3480fb8") not in file.read_bytes()  # popcnt, which the first x86-64 lacked


def test_the_longest_unused_files_go_when_it_is_full(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 3500)
    for age, key in enumerate("abc"):
        cache.save(key, bytes(1000))
        os.utime(folder / key, (age, age))
    cache.load("a")
    cache.save("d", bytes(1000))
    assert [key for key in "abcd" if cache.load(key)] == ["a", "c", "d"]


def test_a_folder_that_others_can_write_to_is_not_used(folder):
    assert folder.stat().st_mode & 0o777 == 0o700
    cache.save("a", b"code")
    folder.chmod(0o777)
    cache.save("b", b"code")
    assert (cache.load("a"), os.listdir(folder)) == (None, ["a"])
