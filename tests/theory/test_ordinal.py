import math

import pytest
from scipy import stats

import ghc_ray as ghc
from tests.helpers import assert_rate


def test_a_blind_pick():
    assert ghc.alignment(1000, 50, 50) == pytest.approx(1 - math.comb(950, 50) / math.comb(1000, 50))
    assert round(ghc.alignment(1000, 50, 50), 3) == 0.928


@pytest.mark.slow
def test_ranking_under_noise_between_its_exact_cases():
    assert ghc.alignment(100, 5, 3, k=3, noise=0) == 1
    assert_rate(ghc.alignment([1, 0], 1, 1, noise=2) * 10_000, 10_000, stats.norm.cdf(1 / math.sqrt(8)))
    assert_rate(ghc.alignment(100, 10, 20, k=3, noise=1e6) * 10_000, 10_000, ghc.alignment(100, 10, 20, k=3))


@pytest.mark.slow
@pytest.mark.parametrize("noise", [math.inf, 0.5])
def test_the_subset_size_is_the_smallest_that_suffices(noise):
    s = ghc.subset_size(200, 10, 0.9, k=2, noise=noise)
    assert ghc.alignment(200, 10, s - 1, k=2, noise=noise) < 0.9 <= ghc.alignment(200, 10, s, k=2, noise=noise)


def test_bad_sizes():
    with pytest.raises(ghc.InputError, match="k = 6: expected a whole number from 1 to 5"):
        ghc.alignment(100, 5, 10, k=6)
