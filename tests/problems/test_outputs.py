"""A cost that returns a dict of named outputs, some of which may be constraints."""

import itertools

import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc

PRICE, HOURS, CREWS = np.array([[4, 9], [3, 5], [6, 7], [2, 8]]), np.array([3, 2, 4, 1]), ["north", "south"]
SPACE, STUDY = ghc.Integers(4, CREWS), {"K": 10, "N": 20}


def account(x):
    load = np.bincount(x, HOURS, 2)
    spent = PRICE[np.arange(4), x].sum()
    return {"cost": spent, "over": load - 6, "load": pd.Series(load, CREWS), "note": f"{spent} in all", "seed": x[0]}


BEST = min((account(np.array(x))["cost"], list(x)) for x in itertools.product(range(2), repeat=4) if max(account(np.array(x))["over"]) <= 0)  # fmt: skip
OUTPUTS = {"over": [0, -2], "load": {"north": 6, "south": 4}, "note": "16 in all", "seed": 0}


@pytest.mark.parametrize("settings", [STUDY, {"algorithm": "ohc", "K": 9, "M": 12}, {"budget": 16}, STUDY | {"log": True}], ids=str)  # fmt: skip
@pytest.mark.parametrize("cache", [0, 9])
def test_the_outputs_are_those_of_the_best_solution(settings, cache):
    best = ghc.solve(ghc.Problem(SPACE, account, constraints=["over"], cache=cache), **settings)
    assert ((best.best_cost, best.best_solution), best.outputs, best.constraint_values) == (BEST, OUTPUTS, [0, -2])


@pytest.mark.parametrize(("settings", "more"), [(STUDY, 5), ({"budget": 9}, 0)], ids=str)
def test_one_call_gives_the_cost_and_all_constraints(settings, more):
    calls = []

    def counted(x):
        calls.append(x)
        return account(x) | {"few": x.sum() - 3}

    best = ghc.solve(ghc.Problem(SPACE, counted, constraints=["over", "few"]), **settings)
    assert best.evaluations <= len(calls) <= best.evaluations + more


def test_they_are_in_the_rows_the_calls_the_description_and_the_report(run, tmp_path):
    problem = ghc.Problem(SPACE, account, constraints=["over"])
    results = run(problem, **STUDY, replications=2, log=True)
    assert results.runs[["note", "output.seed", "seed"]].to_numpy().tolist() == [["16 in all", 0, 0]] * 2
    assert (results.calls().note == results.calls().cost.map("{:.0f} in all".format)).all()
    shown = "Outputs\n  load\n    north  6.0\n    south  4.0\n  note  16 in all\n  seed  0"
    assert (results.describe().endswith(shown), results.best.outputs) == (True, OUTPUTS)
    results.report(tmp_path / "report.html")
    assert shown in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert results.replay(results.best.config, problem=problem).differences == {}


def test_a_vectorized_cost_returns_columns():
    def accounts(rows):
        each = list(map(account, rows))
        return {name: np.array([own[name] for own in each]) for name in ("cost", "over", "note")}

    best = ghc.solve(ghc.Problem(SPACE, accounts, constraints=["over"], vectorized=True, cache=5), **STUDY)
    assert ((best.best_cost, best.best_solution), best.outputs) == (BEST, {"over": [0, -2], "note": "16 in all"})


@pytest.mark.parametrize("settings", [STUDY, {"budget": 440}], ids=str)
def test_a_noisy_output_is_a_mean(settings):
    problem = ghc.Problem(ghc.Bits(1), lambda x, rng: {"cost": x[0], "wait": 5 + rng.normal(), "by": "sea"}, noisy=True)
    best = ghc.solve(problem, reevaluations=400, **settings)
    assert best.outputs == {"wait": pytest.approx(5, abs=4 / 20), "by": "sea"}


@pytest.mark.parametrize(
    ("cost", "constraints", "message"),
    [
        (lambda x: {"Cost": 1}, None, "has no 'cost'. Did you mean 'Cost'"),
        (account, ["ovre"], "Did you mean 'over'"),
        (account, ["note"], "constraint 'note' must return a number"),
        (account, ["cost"], "only the other outputs"),
        (sum, ["over"], "the cost must return a dict"),
    ],
)
def test_bad_input_names_its_cause(cost, constraints, message):
    with pytest.raises(ghc.InputError, match=message):
        ghc.solve(ghc.Problem(SPACE, cost, constraints=constraints), **STUDY)


def test_the_outputs_are_found_though_the_last_call_gave_a_bare_number():
    problem = ghc.Problem(ghc.Bits(1), lambda x: np.inf if x[0] else {"cost": 1, "part": 2})
    assert ghc.solve(problem, initial=[0], K=1, N=1, accept="local").outputs == {"part": 2}


def test_an_infinite_cost_need_not_come_with_outputs():
    problem = ghc.Problem(SPACE, lambda x: np.inf if x[0] and x[1] else account(x), constraints=["over"])
    best = ghc.solve(problem, **STUDY)
    assert ((best.best_cost, best.best_solution), best.outputs) == (BEST, OUTPUTS)


def test_within_a_budget_the_entries_are_labelled_from_the_outputs():
    problem = ghc.Problem(SPACE, lambda x: account(x) | {"over": account(x)["load"] - 6}, constraints=["over"])
    assert "least slack 0, at over[north]; most 2" in ghc.solve(problem, budget=16).describe()


def test_a_constraint_that_runs_the_simulator_again_is_pointed_out_and_a_shared_formula_is_not():
    def total(x):
        return x.sum()

    twice = ghc.Problem(SPACE, lambda x: account(x)["cost"], constraints={"over": lambda x: account(x)["over"]})
    with pytest.warns(ghc.StudyWarning, match="each call account, so it runs 2 times"):
        ghc.solve(twice, budget=16)
    assert ghc.solve(ghc.Problem(SPACE, lambda x: total(x), constraints={"few": lambda x: 2 - total(x)}), budget=16).best_cost == 2  # fmt: skip
