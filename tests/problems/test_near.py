import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.built_in.tsp import distances
from ghc_ray.built_in.tsp.candidates import candidates
from tests.helpers import assert_same_rows, best_known


def test_candidates_are_the_nearest_and_reach_other_clusters():
    rng = np.random.default_rng(0)
    points = np.concatenate([rng.random((150, 2)), 1000 + rng.random((150, 2))])
    points[1] = points[0]
    table = candidates(distances.points(points, distances.Metric.EUCLIDEAN))
    d = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(300, np.inf))
    assert np.take_along_axis(d, table[:, :4].astype(int), axis=1) == pytest.approx(np.sort(d, axis=1)[:, :4])
    assert (table != np.arange(300)[:, None]).all()
    assert (table[:150] >= 150).any()
    assert (table[150:] < 150).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pcb442.tsp", "gr96.tsp", "ftv33.atsp"])
def test_the_defaults_come_close_to_published_optima(data, name):
    result = ghc.solve("tsp", instance=data / "tsplib" / name, N=200_000)
    assert result.neighborhood == "near"
    assert result.best_cost <= 1.02 * best_known(data)[name.partition(".")[0]]


def test_a_sweep_takes_the_bits_in_turn_with_either_driver(run):
    seen = []
    ghc.solve(ghc.Problem(ghc.Bits(7), lambda x: seen.append(x) or 0), neighborhood="sweep", accept="local", K=3, N=101)
    assert np.abs(np.diff(seen, axis=0)).argmax(axis=1).tolist() == [step % 7 for step in range(303)]
    problems = [ghc.Problem(ghc.Bits(7), lambda x: x @ np.arange(-3, 4), vectorized=flag) for flag in (False, True)]
    assert_same_rows(*(run(problem, neighborhood="sweep", K=3, N=10) for problem in problems))
