"""The setting `compile`, from its default to the rows."""

import itertools
import runpy

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.compiler import checking
from ghc_ray.compiler.evaluating.registry import PRIMITIVES, REPLICAS
from ghc_ray.compiler.forms import choose
from ghc_ray.problems.usercode.shipping import pack, unpack
from ghc_ray.search.checkpoint import Checkpointer, Paused
from ghc_ray.study import compiling
from ghc_ray.study.reading import read
from tests.helpers import assert_same_rows

RNG = np.random.default_rng(0)
PRICE, USE = RNG.integers(1, 50, (2, 9, 30))
D, EACH = RNG.integers(1, 99, (30, 30)), np.arange(30)
ASSIGNMENT = ghc.Problem(
    ghc.Integers(30, 9),
    lambda x: PRICE[x, EACH].sum(),
    constraints={"room": lambda x: np.bincount(x, USE[x, EACH], 9) - 90},
)
TOUR = ghc.Problem(ghc.Permutation(30), lambda x: D[x, np.roll(x, -1)].sum())
SHOP = ghc.Sequences({"cut": {"depth": [1, 2, 3]}, "drill": {"size": [4, 5]}, "coat": {}}, mandatory=["cut"])
STUDIES = {
    "constraints": {"problem": ASSIGNMENT},
    "improved": {"problem": ASSIGNMENT, "improve": 300, "M": 4, "K": 6, "N": None},
    "population": {"problem": ASSIGNMENT, "algorithm": "ohc", "M": 10, "N": None},
    "calibrated": {"problem": TOUR, "neighborhood": "reverse"},
    "product": {
        "problem": ghc.Problem(
            ghc.Product(a=ghc.Subset(30, 5), b=ghc.Bits(30)),
            lambda x: D[x["a"]].min(axis=0) @ (1 + x["b"]) - 9 * x["b"].sum(),
        )
    },
    "set": {
        "problem": ghc.Problem(SHOP, lambda x: x["cut.depth"] + x["drill"] * x["drill.size"] - 6 * x["coat"]),
        "algorithm": "sghc",
    },
}


def in_order(x):
    ranked = sorted(range(30), key=lambda i: (x[i], i))
    return sum(D[a, b] for a, b in itertools.pairwise(ranked))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "mode"),
    [
        *((each, "derived") for each in STUDIES.values()),
        (STUDIES["calibrated"] | {"problem": ghc.Problem(TOUR.space, in_order)}, "compiled"),
    ],
    ids=[*STUDIES, "whole"],
)
def test_with_whole_costs_the_rows_are_the_same_with_and_without(run, study, mode):
    on, off = (
        run(**{"K": 20, "N": 200, "replications": 3, "trace": True} | study, compile=each) for each in (True, False)
    )
    assert_same_rows(on, off, ignoring=["config", "compile"])
    assert (set(on.runs.cost_mode), set(off.runs.cost_mode)) == ({mode}, {"python"})
    assert on.replay(on.runs.config[0], 1, problem=study["problem"]).differences == {}


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        ({"problem": TOUR, "seconds": 1}, True),
        ({"problem": ASSIGNMENT}, True),
        ({"problem": ASSIGNMENT, "algorithm": "ohc", "K": 5000}, True),
        ({"problem": ASSIGNMENT, "compile": False}, False),
        ({"problem": TOUR, "seconds": 0.1}, None),
        ({"problem": ASSIGNMENT, "N": 10}, None),
        ({"problem": TOUR, "N": 10**6}, None),  # the first release's rows are at stake
        ({"problem": ghc.Problem(ghc.Bits(3), lambda x, rng: rng.normal(), noisy=True), "seconds": 5}, None),
        ({"problem": "tsp", "cities": 9, "seconds": 5}, None),
    ],
)
def test_it_is_on_by_default_for_long_runs_where_no_released_rows_are_at_stake(study, expected):
    assert read(None, study).configurations[0].settings.get("compile") == expected


def test_ids_are_those_of_the_first_release_unless_it_is_on():
    left_out, off, on = (
        read(None, {"problem": TOUR, "compile": each}).configurations[0].id for each in (None, False, True)
    )
    assert left_out == off != on


@pytest.mark.slow
def test_what_cannot_be_compiled_runs_in_python_with_one_line_or_is_an_error_if_asked(run, capsys):
    calls = []

    def cost(x):
        calls.append(1)
        return x.sum()

    problem = ghc.Problem(ghc.Integers(30, 9), cost)
    results = run(problem, replications=1)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("running in Python, since the cost cannot be compiled (test_in_studies.py, line")
    assert (results.runs.cost_mode[0], results.runs["compile"][0], len(calls)) == ("python", True, 100_001)
    assert results.replay(results.runs.config[0], 0, problem=problem).differences == {}
    with pytest.raises(ghc.InputError, match=r"compile = true, but .* it changes a list"):
        run(problem, compile=True)
    with pytest.raises(ghc.InputError, match="compile = true, but the cost is vectorized"):
        run(ghc.Problem(ghc.Bits(3), lambda x: x.sum(axis=1), vectorized=True), compile=True)


def weighed_elsewhere(x):
    return np.linalg.det(np.diag(1.0 + x[:3])) - 30.5


@pytest.mark.slow
@pytest.mark.parametrize("is_the_cost", [False, True])
def test_a_function_that_stays_in_python_leaves_the_others_their_forms(run, capsys, is_the_cost):
    room = {"room": lambda x: np.bincount(x, USE[x, EACH], 9) - 90}
    cost, others = (weighed_elsewhere, {}) if is_the_cost else (ASSIGNMENT.cost, {"det": weighed_elsewhere})
    problem = ghc.Problem(ASSIGNMENT.space, cost, constraints=room | others)
    modes = [form.mode for form in choose(problem, problem.landscape("mixed", "random"))[0]]
    assert modes == (["python", "derived"] if is_the_cost else ["derived", "derived", "python"])
    on, off = (run(problem, K=10, N=100, replications=2, compile=each) for each in (True, False))
    assert_same_rows(on, off, ignoring=["config", "compile"])
    (line,) = capsys.readouterr().err.splitlines()
    number = weighed_elsewhere.__code__.co_firstlineno + 1
    assert f"line {number}: there is no rule for det of an array); that is only slower" in line


def test_a_constraint_that_reads_what_the_cost_leaves_behind_stays_in_python_too():
    last = {"weight": 0}

    def cost(x):
        np.linalg.det(np.diag(1.0 + x))  # which hides the next line from the compiler
        last["weight"] = x.sum()
        return -x.sum()

    problem = ghc.Problem(ghc.Integers(9, 5), cost, constraints={"weight": lambda x: last["weight"] - 20})
    assert ghc.solve(problem, K=10, N=200, compile=True).best_cost == -20


def test_a_function_without_source_is_derived_unless_it_branches(capsys):
    costs = [eval(text, {"D": D}) for text in ("lambda x: D[x, x[::-1]].sum()", "lambda x: D[0, x[1]] if x[0] else 9")]
    modes = [ghc.solve(ghc.Problem(TOUR.space, cost), K=2, N=9, compile=True).cost_mode for cost in costs]
    assert modes == ["derived", "python"]
    assert "its source cannot be read" in capsys.readouterr().err


def test_a_file_that_has_changed_since_its_import_is_not_taken_for_the_source(tmp_path):
    (file := tmp_path / "edited.py").write_text("def cost(x):\n    return 5 if x[0] > 28 else 7\n")
    cost = runpy.run_path(str(file), run_name="__main__")["cost"]
    file.write_text("def cost(x):\n    return 6 if x[0] > 28 else 7\n")
    best = ghc.solve(ghc.Problem(TOUR.space, cost), K=5, N=500, compile=True)
    assert (best.cost_mode, best.best_cost) == ("python", 5)


def test_a_long_study_that_could_be_compiled_gets_a_hint(run, capsys):
    study = {"N": 10**4, "replications": 1, "target": 10**6, "stop_at_target": True}
    for problem, more, hints in (
        (TOUR, {}, 1),
        (TOUR, {"compile": False}, 0),
        (TOUR, {"N": 10}, 0),
        (ghc.Problem(TOUR.space, lambda x: hash(x.tobytes()) % 7), {}, 0),
    ):
        run(problem, **study | more)
        assert [line[:20] for line in capsys.readouterr().err.splitlines()] == ["hint: compile = true"] * hints


@pytest.mark.slow
def test_a_sweep_over_seconds_says_if_only_some_are_compiled(run, capsys):
    assert run(TOUR, sweep={"seconds": [0.01, 1]}, replications=1).runs.cost_mode.tolist() == ["python", "derived"]
    assert capsys.readouterr().err.startswith("only the longer runs are compiled")


@pytest.mark.slow
def test_the_best_is_feasible_and_costed_by_the_users_own_function(run):
    """The best solutions fill an agent exactly, where the order of adding tenths decides."""
    price, tenths = PRICE / 7, USE % 4 / 10 + 0.1
    cost, room = (lambda x: price[x, EACH].sum()), (lambda x: np.bincount(x, tenths[x, EACH], 9) - 0.6)
    runs = run(ghc.Problem(ghc.Integers(30, 9), cost, constraints={"room": room}), replications=10).runs
    assert set(runs.cost_mode) == {"derived"}
    assert runs.best_cost.tolist() == [cost(x) for x in runs.best_solution]
    assert max(room(x).max() for x in runs.best_solution) == 0


@pytest.mark.slow
def test_a_search_that_was_misled_says_so(monkeypatch):
    """A rule is broken on purpose, in a branch that only a search finds."""
    monkeypatch.setitem(REPLICAS, np.ptp, lambda a: -2.5)
    monkeypatch.setattr("ghc_ray.compiler.evaluating.operations.PRIMITIVES", {*PRIMITIVES, REPLICAS[np.ptp]})

    def cost(x):
        return x.sum() if x[np.argmax(x)] else np.ptp(x) - 0.5

    with pytest.warns(ghc.StudyWarning, match=r"took its best solution to cost -3, and your function gives -0.5"):
        assert ghc.solve(ghc.Problem(ghc.Integers(200, 9), cost), N=5000).best_cost == -0.5


@pytest.mark.slow
def test_a_users_move_is_followed_too_but_may_not_leave_the_space():
    def build(most):
        def step(x, data, i):
            x[i] = (x[i] + 1) % most if x.sum() < 30 else max(0, x[i] - 1)

        move = ghc.Move(propose=lambda x, data, random: random.below(len(x)), apply=step)
        return ghc.Problem(ghc.Integers(30, 9), lambda x: PRICE[x % 9, EACH].sum(), move=move)

    on, off = (ghc.solve(build(9), K=10, N=100, compile=each) for each in (True, False))
    assert (on.cost_mode, on.best_solution) == ("derived", off.best_solution)
    with pytest.raises(ValueError, match="outside the space"):
        ghc.solve(build(99), K=10, N=1000, compile=True, initial=[8] + [0] * 29)


@pytest.mark.slow
def test_a_run_goes_on_from_any_checkpoint_in_a_copy_of_its_model():
    (configuration,) = read(None, {"problem": ASSIGNMENT, "K": 5, "N": 300, "compile": True}).configurations
    compiling.prepare([configuration], {configuration.id: 1})
    packed, checkpoint, pauses = pack(configuration.model), None, 0
    whole = configuration.model.search(configuration.settings).run(np.arange(2))
    while True:
        checkpointer = Checkpointer(checkpoint, seconds=0)
        checkpointer.first_slice = 700
        try:
            resumed = unpack(packed).search(configuration.settings).run(np.arange(2), checkpointer)
            break
        except Paused as paused:
            checkpoint, pauses = paused.checkpoint, pauses + 1
    assert pauses == 4
    for name in ("accepted", "best_solution", "final_cost"):
        np.testing.assert_array_equal(resumed.columns[name], whole.columns[name])


def test_a_copy_of_the_model_gives_the_same_rows_from_a_start_of_zeros():
    problem = ghc.Problem(ASSIGNMENT.space, lambda x: (x - 1) ** 2 @ PRICE[0])
    (configuration,) = read(None, {"problem": problem, "initial": [0] * 30}).configurations
    compiling.prepare([configuration], {configuration.id: 1})
    models = configuration.model, unpack(pack(configuration.model))
    here, there = (model.search(configuration.settings).run(np.arange(4)) for model in models)
    assert (here.columns["accepted"].tolist(), there.warning) == (there.columns["accepted"].tolist(), "")


@pytest.mark.ray
def test_workers_build_the_same_forms(run):
    study = {
        "sweep": {"problem": [ASSIGNMENT, ghc.Problem(ASSIGNMENT.space, in_order)]},
        "replications": 4,
        "initial": [0] * 30,
    }
    here, there = run(**study), run(**study, workers=2)
    assert_same_rows(here, there)
    assert there.runs.cost_mode.tolist() == ["derived"] * 4 + ["compiled"] * 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("last_bit", "length", "mode"),
    [(0, {"N": 5}, "python"), (1e-16, {"seconds": 0.01}, "python"), (1e-16, {"N": 5}, "derived")],
)
def test_slower_machine_code_gives_way_to_python_unless_seeded_rows_could_change(
    monkeypatch, capsys, last_bit, length, mode
):
    def slow(fast, compare=checking.compare):
        found = compare(fast)
        return found._replace(ours=found.ours + 2 * last_bit * found.ours, our_seconds=3.0, their_seconds=1.0)

    monkeypatch.setattr(checking, "compare", slow)
    monkeypatch.setattr("ghc_ray.common.waiting.LONG_WAIT", 0)
    best = ghc.solve(TOUR, K=1, **length, neighborhood="reverse", compile=True)
    said = capsys.readouterr().err
    assert (best.cost_mode, "3.0 times as long as Python" in said, "still compiling the cost" in said) == (
        mode,
        True,
        True,
    )
