"""A built-in problem is known by its instance and its revision, so its rows may change only with the revision."""

import hashlib
import json

import pytest

import ghc_ray as ghc
from tests.release.pinned import FIRST

FILES = FIRST / "studies"
PROBLEMS = {
    "tsp": {"problem": "tsp", "instance": FILES / "plane.tsp", "initial": "nearest"},
    "one-way tsp": {"problem": "tsp", "instance": FILES / "one-way.atsp"},
    "tsp on the globe": {"problem": "tsp", "instance": FILES / "globe.csv"},
    "mtsp": {"problem": "mtsp", "cities": 14, "subsets": 3, "subset_size": 8, "algorithm": "sghc"},
    "qap": {"problem": "qap", "instance": FILES / "layout.dat"},
    "maxcut": {"problem": "maxcut", "instance": FILES / "graph.txt"},
    "qubo": {"problem": "qubo", "instance": FILES / "terms.txt"},
    "rotor": {"problem": "rotor"},
    "graph": {"problem": ghc.Graph([0, 4, 6, 3, 5], [[1], [0, 2], [1, 3], [2, 4], [3]])},
}
# By problem and revision. A line is never changed: rows that differ need a new revision, and a new line.
CHECKSUMS = {
    ("tsp", 0): "5562bae22da1",
    ("one-way tsp", 0): "b1377378dc3a",
    ("tsp on the globe", 0): "099ee22a79ef",
    ("mtsp", 0): "2625e38222c0",
    ("qap", 0): "70375b6e1223",
    ("maxcut", 0): "a5739d02508a",
    ("qubo", 0): "fcf86b04171c",
    ("rotor", 0): "7b8d0017ca5e",
    ("graph", 0): "5bc9406c344d",
}


def checksum(run, settings):
    """Of long random walks, which cost thousands of solutions, and of annealing, under every move."""
    problem = ghc.build(**{name: value for name, value in settings.items() if name not in ("initial", "algorithm")})
    moves = [
        name
        for name in ("near", "2-opt", "or-opt", "swap", "flip", "sweep", "single", "per-process", "edge")
        if name in problem.neighborhoods
    ]
    sweep = {"neighborhood": moves, "accept": ["monte-carlo", "annealing"]}
    results = run(**settings, K=10, N=20, trace=True, replications=20, sweep=sweep)
    rows = [[f"{cost:.9g}" for cost in results.traces().current_cost], [x.tolist() for x in results.runs.best_solution]]
    content = json.dumps([rows, problem.legend.get("parameters")])
    return problem.revision, hashlib.sha256(content.encode()).hexdigest()[:12]


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_rows_change_only_with_the_revision(run, name):
    revision, found = checksum(run, PROBLEMS[name])
    assert found == CHECKSUMS.get((name, revision)), "these rows have changed: undo that, or raise the revision"


@pytest.mark.parametrize("name", ["tsp", "mtsp"])
def test_a_revised_problem_does_not_mix_with_its_old_rows(run, tmp_path, monkeypatch, name):
    study = PROBLEMS[name] | {"K": 1, "N": 1, "replications": 1}
    (old,) = run(**study, out=tmp_path).runs.config
    monkeypatch.setattr("ghc_ray.built_in.tsp.problem.Tsp.revision", 1)
    assert run(**study).runs.config[0] != old
    with pytest.raises(ghc.InputError, match="has revised problem = 'tsp'" if name == "tsp" else "has changed"):
        run(**study, out=tmp_path)
    assert len(ghc.load(tmp_path).runs) == 1
