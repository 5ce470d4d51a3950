"""What spares a newcomer the wait for the compiler changes no row."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.jit import fusing, interpreting
from tests.helpers import assert_same_rows

TABLE = np.random.default_rng(0).integers(1, 100, (8, 8))
SHOP = ghc.Sequences({"cut": {"depth": range(8)}, "drill": {"size": range(7)}, "coat": {}}, mandatory=["cut"])
PARTS = ghc.Product(on=ghc.Bits(8), inner=ghc.Product(sites=ghc.Subset(8, 3), size=ghc.Grid(a=range(8), b=range(5))))
LIMIT = {"limit": lambda x: x[:2] - 1}


def tour(x):
    return TABLE[x, np.roll(x, -1)].sum()


def shop(x):
    return TABLE[x["cut.depth"], x["drill"] * x["drill.size"]] - 9 * x["coat"]


def parts(x):
    return TABLE[x["inner"]["sites"]].min(axis=0) @ x["on"] - 30 * x["on"].sum() + x["inner"]["size"]["a"] / 3


BRIEF = {
    "released defaults": (ghc.Problem(ghc.Permutation(8), tour), {"trace": True, "target": 200}),
    "infinite costs": (ghc.Problem(ghc.Permutation(8), lambda x: math.inf if x[0] > 4 else tour(x)), {}),
    "rules": (
        ghc.Problem(ghc.Permutation(8), tour),
        {"sweep": {"accept": ["monte-carlo", "late", "deluge", "record"]}},
    ),
    "steered": (ghc.Problem(ghc.Integers(8, 8), tour, constraints=LIMIT), {}),
    "noise": (ghc.Problem(ghc.Bits(8), lambda x, rng: tour(x) + rng.normal(), noisy=True), {"reevaluations": 3}),
    "lockstep": (ghc.Problem(ghc.Integers(8, 8), lambda rows: rows @ TABLE[0] % 17, vectorized=True), {}),
    "nested product": (ghc.Problem(PARTS, parts), {"sweep": {"neighborhood": ["single", "mixed"]}}),
    "population": (ghc.Problem(PARTS, parts), {"algorithm": "ohc", "M": 6, "fill": "crossover", "N": None}),
    "sequences": (ghc.Problem(SHOP, shop), {"sweep": {"algorithm": ["ghc", "sghc"]}}),
    "guided": (ghc.Problem(ghc.Permutation(8), tour), {"budget": 12, "K": None, "N": None}),
}


@pytest.fixture
def allow_interpreting(monkeypatch):
    def allow(seconds):
        monkeypatch.setattr("ghc_ray.study.first_answer.BRIEF_PROPOSALS", 10_000)
        monkeypatch.setattr(interpreting, "ALLOWANCE", seconds)
        monkeypatch.setattr(interpreting, "_spent", 0.0)

    return allow


@pytest.mark.slow
@pytest.mark.parametrize("case", BRIEF)
def test_a_brief_study_needs_no_machine_code_and_has_the_same_rows(run, allow_interpreting, monkeypatch, case):
    problem, changes = BRIEF[case]
    settings = {name: v for name, v in ({"K": 6, "N": 25, "replications": 2} | changes).items() if v is not None}
    compiled = run(problem, **settings)
    allow_interpreting(math.inf)
    monkeypatch.setattr(fusing, "_entry", lambda function: pytest.fail(f"{function} was compiled"))
    assert_same_rows(run(problem, **settings), compiled)


def test_machine_code_takes_over_in_mid_run_once_the_allowance_is_spent(run, allow_interpreting):
    def cost(x):
        is_interpreted.append(sys._getframe(3).f_code.co_name == "call_python")
        interpreting._spent += 10 * (len(is_interpreted) == 100)
        return tour(x)

    is_interpreted, settings = [], {"K": 30, "N": 100, "replications": 1, "t0": 9, "beta": 0.9}
    compiled = run(ghc.Problem(ghc.Permutation(8), tour), **settings)
    allow_interpreting(9)
    assert_same_rows(run(ghc.Problem(ghc.Permutation(8), cost), **settings), compiled, ignoring=["config", "problem"])
    assert (is_interpreted[99], is_interpreted[-1]) == (True, False)


def test_a_cost_still_gets_numpys_warnings_in_an_interpreted_loop(allow_interpreting):
    allow_interpreting(math.inf)
    with pytest.raises(RuntimeWarning, match="divide by zero"):
        ghc.solve(ghc.Problem(ghc.Bits(3), lambda x: 1 / (0 * x[0])), K=1, N=1, accept="local")


COMPILING = """
import os, numpy as np, ghc_ray as ghc
from numba.core import event
ghc.solve(ghc.Problem(ghc.Bits(3), sum), K=2, N=5)
with event.install_recorder("numba:compile") as compiling:
    ghc.solve(ghc.Problem({space}, lambda x: 1), seconds=0.01)
print(*(each.data["dispatcher"].py_func.__name__ for _, each in compiling.buffer))
"""


@pytest.mark.slow
@pytest.mark.skipif(len(getattr(os, "sched_getaffinity", lambda _: ())(0)) < 2, reason="it needs a second core")
def test_other_cores_share_the_compiling_and_a_product_of_known_spaces_compiles_nothing(tmp_path):
    def compiled_for(space):
        script, environment = COMPILING.format(space=space), os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return set(subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split())

    first = compiled_for("ghc.Subset(5, 2)")
    assert ("quick_newcomer" in first, "advance" in first) == (True, False)
    assert compiled_for("ghc.Product(a=ghc.Subset(9, 3), b=ghc.Subset(4, 1))") <= {"build_stretch", "build_each"}
    moves = ["any_value", "two_to_swap", "near_value", "amount_to_pass"]
    assert len(compiled_for("ghc.Integers(9, 5)").intersection(moves)) < len(moves)  # the others by a second core
