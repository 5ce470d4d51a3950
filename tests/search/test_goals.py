import itertools
import math

import numpy as np
import pandas as pd
import pytest

import ghc_ray as ghc
from ghc_ray.common.dominance import undominated
from ghc_ray.search.guided.by_values.gain import Gain

GRID = ghc.Grid(a=range(6), b=range(5))


def shop(x):
    wait, risk = (x["a"] - 5) ** 2 + (x["b"] - 2) ** 2, abs(x["a"] - x["b"])
    return {"price": x["a"] + x["b"], "wait": wait, "risk": risk, "small": 2 - x["a"] - x["b"]}


def unbeaten(rows):
    return sorted(a for a in rows if not any(b != a and all(np.less_equal(b, a)) for b in rows))


@pytest.mark.parametrize("goals", [1, 2, 3])
def test_dominance_and_the_expected_gain_agree_with_brute_force(goals):
    rng = np.random.default_rng(goals)
    values = rng.integers(9, size=(25, goals)) + (rng.random((25, goals)) if goals == 1 else 0.0)
    front = values[undominated(values)]
    assert sorted(map(tuple, front)) == unbeaten(list(map(tuple, values)))
    limit, count = Gain(front).limit, 200_000
    mean, spread = front.mean(axis=0), np.full(goals, 1.5)
    places, draws = rng.uniform(-9, limit, (count, goals)), rng.normal(mean, spread, (count, goals))
    gains = ((draws <= places).all(axis=1) & ~(front <= places[:, None]).all(axis=2).any(axis=1)) * np.prod(limit + 9)
    assert abs(Gain(front).expected(mean[None], spread[None])[0] - gains.mean()) < 4 * gains.std() / math.sqrt(count)


@pytest.mark.slow
@pytest.mark.parametrize(("goals", "budget"), [(["price", "wait"], 22), (["price", "wait", "risk"], 30)])
def test_the_front_is_the_exact_one_and_is_reported(run, tmp_path, goals, budget):
    results = run(ghc.Problem(GRID, shop, goals=goals, constraints=["small"]), budget=budget)
    every = [shop({"a": a, "b": b}) for a, b in itertools.product(range(6), range(5))]
    exact, front = unbeaten([tuple(each[g] for g in goals) for each in every if each["small"] <= 0]), results.front()
    assert list(front[goals].itertuples(index=False, name=None)) == exact
    assert (list(front), results.best.best_cost) == (list(results.calls()), 2)
    assert str(results).startswith(f"The front has {len(exact)} designs, with price from 2 to 7, and wait from 0 to")
    results.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("The front") == 3


@pytest.mark.slow
def test_real_parameters_come_close_to_the_true_front_all_along_it(run):
    def two_centres(x):
        return {"cost": x["a"] ** 2 + x["b"] ** 2, "far": (x["a"] - 1) ** 2 + x["b"] ** 2}

    space = ghc.Grid(a=ghc.Range(-3, 3), b=ghc.Range(-3, 3))
    front = run(ghc.Problem(space, two_centres, goals=["cost", "far"]), budget=50).front()
    assert front.b.abs().median() < 0.02
    assert np.diff([0, *front.a.clip(0, 1).sort_values(), 1]).max() < 0.15


def test_known_results_belong_to_the_front_and_a_command_may_have_goals(run):
    simulator = ghc.Command(["sh", "-c", 'echo "{\\"price\\": {{a}}, \\"wait\\": $((9 - {{a}}))}"'])
    known = pd.DataFrame({"a": [3, 0], "price": [0, math.inf], "wait": [7, None]})
    front = run(ghc.Problem(ghc.Grid(a=range(5)), simulator, goals=["price", "wait"]), budget=4, known=known).front()
    assert (front.a.tolist(), front.call[0]) == ([3, 4], 0)


@pytest.mark.slow
def test_under_noise_the_front_has_the_means_of_repeated_designs(run):
    def noisy(x, rng):
        return {name: value + rng.normal(0, 0.3) for name, value in shop(x).items()}

    results = run(ghc.Problem(GRID, noisy, goals=["price", "wait"], noisy=True), budget=70)
    front, draws = results.front().set_index(["a", "b"]), results.calls().groupby(["a", "b"]).wait
    assert (len(front) >= 4, draws.size()[front.index].min() > 1) == (True, True)
    assert front.wait.tolist() == pytest.approx(draws.mean()[front.index].tolist())


@pytest.mark.parametrize(
    ("goals", "settings", "kind", "message"),
    [
        (["price"], {}, ghc.InputError, "two or three different outputs"),
        ("price", {}, ghc.InputError, "two or three different outputs"),
        (["price", "wait"], {"K": 2, "N": 2}, ghc.InputError, "give `budget`"),
        (["price", "wiat"], {"budget": 2}, ghc.StudyWarning, "Did you mean 'wait'"),
        (["price", "wait"], {"budget": 2, "log": False}, ghc.InputError, "leave `log` at true"),
        (None, {"budget": 2}, ghc.InputError, "is for a problem with goals"),
    ],
)
def test_bad_input_names_its_cause(run, goals, settings, kind, message):
    with pytest.raises(kind, match=message):
        run(ghc.Problem(GRID, lambda x: shop(x) | {"cost": 1}, goals=goals), **settings).front()
