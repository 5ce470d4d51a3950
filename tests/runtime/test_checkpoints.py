import math

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.built_in.qubo import problem as qubo
from ghc_ray.results.storage.writer import Writer
from tests.helpers import assert_same_rows

pytestmark = pytest.mark.slow

WEIGHTS = np.array([5, -3, 8, 1, -7, 2, 4, -6])


def risky(x):
    return np.where(x @ WEIGHTS == 20, math.nan, x @ WEIGHTS)[()]


def pair(**options):
    return ghc.ProblemSet(
        range(9), {name: (range(i, i + 8), ghc.Problem(ghc.Bits(8), risky, **options)) for i, name in enumerate("ab")}
    )


RNG = np.random.default_rng(0)
STUDIES = {
    "tours": {"problem": "tsp", "cities": 20},
    "tables of floats": {"problem": qubo.Qubo(30, *RNG.integers(0, 30, (2, 100)), RNG.normal(size=100))},
    "memory": {"problem": ghc.Problem(ghc.Bits(8), risky), "accept": "late", "history": 5},
    "lockstep": {"problem": ghc.Problem(ghc.Bits(8), risky, vectorized=True)},
    "macro": {"problem": ghc.Graph([0, 3, 5, 1], [[1], [0, 2], [1, 3], [2]]), "N": "macro"},
    "set": {"problem": pair(), "algorithm": "sghc"},
    "set in lockstep": {"problem": pair(vectorized=True), "algorithm": "sghc"},
    "islands": {
        "problem": ghc.Problem(ghc.Bits(8), risky),
        "algorithm": "ohc",
        "N": None,
        "M": 4,
        "islands": 2,
        "migrate_every": 2,
    },
    "population in lockstep": {
        "problem": ghc.Problem(ghc.Bits(8), risky, vectorized=True),
        "algorithm": "ohc",
        "N": None,
        "M": 6,
    },
}


@pytest.fixture
def restless(monkeypatch):
    """From now on, every batch pauses and is saved at every chance."""

    def restless():
        monkeypatch.setattr("ghc_ray.runtime.scheduling.task.PAUSE_SECONDS", -1)
        monkeypatch.setattr("ghc_ray.runtime.execution.SAVE_SECONDS", -1)

    return restless


@pytest.mark.filterwarnings("ignore:.*runs failed")
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_that_is_cut_off_again_and_again_gives_the_same_rows(run, restless, monkeypatch, tmp_path, name):
    study = {"K": 5, "N": 4, "trace": True, "replications": 6} | STUDIES[name]
    unbroken = run(**study)
    restless()
    saves, save = [], Writer.add_checkpoint

    def save_and_sometimes_stop(*arguments):
        saves.append(save(*arguments))
        if len(saves) in (2, 4, 17):
            raise KeyboardInterrupt

    monkeypatch.setattr(Writer, "add_checkpoint", save_and_sometimes_stop)
    for _ in range(4):
        try:
            results = run(**study, out=tmp_path)
        except KeyboardInterrupt:
            assert list(tmp_path.glob("checkpoints/*.npz"))
    assert len(saves) >= 4
    assert_same_rows(results, unbroken)
    assert not list(tmp_path.glob("checkpoints/*"))


@pytest.mark.parametrize(("damaged", "evaluations"), [(False, 1 + 51), (True, 30 + 51)])
def test_an_interruption_costs_only_what_came_after_the_checkpoint(run, restless, tmp_path, damaged, evaluations):
    calls = []

    def cost(x):
        calls.append(1)
        if len(calls) == 30:
            raise KeyboardInterrupt
        return x @ WEIGHTS

    restless()
    study = {"problem": ghc.Problem(ghc.Bits(8), cost), "accept": "local", "K": 1, "N": 50, "replications": 1}
    with pytest.raises(KeyboardInterrupt):
        run(**study, out=tmp_path)
    for file in tmp_path.glob("checkpoints/*") if damaged else ():
        file.write_bytes(file.read_bytes()[:200])
    resumed = run(**study, out=tmp_path)
    assert len(calls) == evaluations
    assert_same_rows(resumed, run(**study))


def test_a_checkpoint_of_a_model_that_was_edited_since_is_not_used(run, restless, write, tmp_path):
    """The edit leaves the id as it was, and the folder has no row yet that would refuse it."""
    model = """
import os, ghc_ray as ghc
class Scale:
    factor = property(lambda scale: scale.kept, lambda scale, value: setattr(scale, "kept", value * {}))
def cost(x):
    if x.sum() < 3 and os.path.exists({!r}):
        raise KeyboardInterrupt
    (scale := Scale()).factor = 1
    return scale.factor * x.sum()
problem = ghc.Problem(ghc.Bits(20), cost)
"""
    restless()
    stop, study = write("stop", ""), {"accept": "local", "K": 1, "N": 200, "replications": 1}
    with pytest.raises(KeyboardInterrupt):
        run(f"{write('model.py', model.format(1, str(stop)))}:problem", **study, out=tmp_path / "out")
    assert list(tmp_path.glob("out/checkpoints/*"))
    stop.unlink()
    edited = f"{write('model.py', model.format(2, str(stop)))}:problem"
    assert_same_rows(run(edited, **study, out=tmp_path / "out"), run(edited, **study))
