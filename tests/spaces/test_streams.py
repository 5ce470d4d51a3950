import itertools
from collections import Counter

import numba
import numpy as np
import pytest
from scipy import stats

from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import Stream, draw, draws, keys
from ghc_ray.problems.usercode.noise import Noise
from tests.helpers import assert_uniform


def test_with_half_a_key_it_is_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # from state 0
    assert [draw((0, 0), index) for index in (1, 2, 3)] == published


def test_python_numpy_and_compiled_draws_agree():
    key = keys(3, 5, Stream.NEIGHBOURS)[0]
    indices = [0, 1, 2**40, -1]
    compiled = numba.njit(lambda key, index: draw(key, index))
    assert [draw(key, i) for i in indices] == draws(key, indices).tolist() == [compiled(key, i) for i in indices]


@pytest.mark.slow
def test_streams_of_near_seeds_and_replications_neither_overlap_nor_correlate():
    every = [keys(seed, r, stream)[0] for seed, r in itertools.product(range(4), repeat=2) for stream in Stream]
    words = np.array([draws(key, np.arange(5000)) for key in every])
    assert len(np.unique(words)) == words.size
    correlations = np.corrcoef(words / 2.0**64)[np.triu_indices(len(words), 1)]
    assert stats.kstest(correlations * np.sqrt(5000), "norm").pvalue > 1e-4


def test_first_words_across_replications_are_uniform():
    words = draws(keys(0, np.arange(50_000), Stream.INITIAL).T, 0)
    assert stats.kstest(words / 2.0**64, "uniform").pvalue > 1e-4


def several(random):
    return random.below(3), random.below(4), random.below(5), random.uniform()


def test_random_is_the_same_in_compiled_code_and_its_numbers_are_independent():
    words = draws(keys(0, 0, Stream.NEIGHBOURS)[0], np.arange(20_000))
    compiled = numba.njit(several)
    inside = numba.njit(lambda word: compiled(Random(word)))
    values = [several(Random(word)) for word in words]
    assert values[:100] == [inside(word) for word in words[:100]] == [compiled(Random(word)) for word in words[:100]]
    counts = Counter((a, b, c, u < 0.5) for a, b, c, u in values)
    assert len(counts) == 120
    assert_uniform(counts.values())


def test_a_compiled_helper_advances_a_python_random():
    take, mixed, plain = numba.njit(lambda random: random.below(10**6)), Random(7), Random(7)
    assert [take(mixed), mixed.below(10**6), take(mixed)] == [plain.below(10**6) for _ in range(3)]


def test_noise_is_seeded_as_numpys_public_state_would_be():
    noise = Noise()
    noise.seeded(np.uint64(1)).integers(10, dtype=np.uint32)  # leaves half a word drawn ahead
    public = np.random.SFC64()
    words = np.array([draw((9, 9), i) for i in range(4)], np.uint64)
    public.state = {"bit_generator": "SFC64", "state": {"state": words}, "has_uint32": 0, "uinteger": 0}
    found = noise.seeded(np.uint64(9)).integers(10**6, size=5, dtype=np.uint32)
    assert found.tolist() == np.random.Generator(public).integers(10**6, size=5, dtype=np.uint32).tolist()
