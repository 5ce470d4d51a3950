"""What must hold in every space, tried on small random ones with the moves run as plain Python."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ghc_ray as ghc
from ghc_ray.jit.random import Random
from ghc_ray.jit.streams import Stream, draws, keys
from ghc_ray.spaces.legend import decode, linked, storable
from ghc_ray.spaces.mix import mixed
from ghc_ray.study.settings import plain
from tests.helpers import assert_uniform

pytestmark = pytest.mark.slow

WORDS = draws(keys(2, 0, Stream.NEIGHBOURS)[0], np.arange(4000)).tolist()
NAMES = ["a", 7, ("b", 1), None, 2.5]


def counted(most):
    """A count, with either itself or as many names."""
    return st.integers(1, most).flatmap(lambda n: st.sampled_from([(n, n), (n, NAMES[:n]), (n, list(range(n, 0, -1)))]))


# Each gives a space, and its solutions listed without its help.


@st.composite
def integers(draw):
    (n, entries), (k, values) = draw(counted(3)), draw(counted(4))
    rows = st.lists(st.booleans(), min_size=k, max_size=k).filter(any)
    allowed = draw(st.none() | st.lists(rows, min_size=n, max_size=n))
    every = itertools.product(range(k), repeat=n)
    return ghc.Integers(entries, values, allowed), {
        x for x in every if not allowed or all(row[value] for row, value in zip(allowed, x, strict=True))
    }


@st.composite
def tables(draw):
    (m, rows), (k, values) = draw(counted(3)), draw(counted(3))
    n, columns = draw(counted(min(4, (6 if k < 3 else 4) // m)))
    cells = st.lists(st.booleans(), min_size=k, max_size=k).filter(any)
    allowed = draw(st.none() | st.lists(cells, min_size=m * n, max_size=m * n))
    every = itertools.product(range(k), repeat=m * n)
    return ghc.Table(rows, columns, values, allowed and np.reshape(allowed, (m, n, k))), {
        x for x in every if not allowed or all(cell[value] for cell, value in zip(allowed, x, strict=True))
    }


@st.composite
def lists(draw):
    k, homes = draw(counted(3))
    n, items = draw(counted(4 if k < 3 else 3))
    rows = st.lists(st.booleans(), min_size=k, max_size=k).filter(any)
    allowed = draw(st.none() | st.lists(rows, min_size=n, max_size=n))
    return ghc.Lists(items, homes, allowed), {
        tuple(linked([[item for item in order if home_of[item] == home] for home in range(k)]))
        for order in itertools.permutations(range(n))
        for home_of in itertools.product(range(k), repeat=n)
        if not allowed or all(row[home] for row, home in zip(allowed, home_of, strict=True))
    }


@st.composite
def subsets(draw):
    n, items = draw(counted(5))
    k = draw(st.integers(1, n))
    return ghc.Subset(items, k), {x for x in itertools.product(range(n), repeat=k) if list(x) == sorted(set(x))}


@st.composite
def orders(draw):
    n, items = draw(counted(4))
    repeats = draw(st.integers(1, 6 // n))
    return ghc.Permutation(items, repeats=repeats), set(itertools.permutations(list(range(n)) * repeats))


@st.composite
def bits(draw):
    n, places = draw(counted(4))
    return ghc.Bits(places), set(itertools.product((0, 1), repeat=n))


@st.composite
def grids(draw):
    axes = draw(st.lists(st.sampled_from([[1], [1, 2, 4], ["x", "y"], NAMES]), min_size=1, max_size=3))
    space = ghc.Grid(**{f"p{i}": values for i, values in enumerate(axes)})
    return space, set(itertools.product(*(range(len(values)) for values in axes)))


SIMPLE = integers() | tables() | lists() | subsets() | orders() | bits() | grids()


@st.composite
def products(draw, parts=SIMPLE):
    chosen = draw(st.lists(parts.filter(lambda case: len(case[1]) <= 5), min_size=1, max_size=3))
    space = ghc.Product(**{f"part{i}": part for i, (part, _) in enumerate(chosen)})
    return space, {sum(each, ()) for each in itertools.product(*(every for _, every in chosen))}


KINDS = pytest.mark.parametrize(
    "cases",
    [integers(), tables(), lists(), subsets(), orders(), bits(), grids(), products(SIMPLE | products())],
    ids=["Integers", "Table", "Lists", "Subset", "Permutation", "Bits", "Grid", "Product"],
)


def listed(space, x):
    return tuple(space.as_listed(np.array([x]))[0].tolist())


def moved(arm, x, word):
    y = np.array(x)
    part = y[arm.start : arm.stop]
    arm.move.apply(part, arm.data, arm.move.propose(part, arm.data, Random(word)))
    return y


def random_solution(space, word):
    x, (build, data) = np.zeros(space.size, np.int64), space.start_for(space.setup({}).shape)
    build(x, data, Random(word))
    return x


@KINDS
@given(data=st.data())
def test_starts_moves_and_offspring_stay_in_the_space(cases, data):
    space, every = data.draw(cases)
    shape = space.setup({}).shape
    assert (set(map(tuple, space.solutions({}))), space.count({}), space.single) == (every, len(every), len(every) == 1)
    x, other, child = random_solution(space, 1), random_solution(space, 2), np.zeros(space.size, np.int64)
    arms = [] if space.single else [*(space.arm_for(name, shape) for name in space.moves), *space.mixture(shape)]
    cross, cross_data = space.crossover_for(shape)
    for word in WORDS[:12]:
        for arm in arms:
            x = moved(arm, x, word)
            assert listed(space, x) in every
        cross(child, x, other, cross_data, np.zeros(space.size, np.uint8), Random(word))
        other = random_solution(space, word)
        assert {listed(space, child), listed(space, other)} <= every


@KINDS
@given(data=st.data())
def test_the_default_move_and_the_mix_reach_every_solution(cases, data):
    space, every = data.draw(cases)
    shape = space.setup({}).shape
    arms = space.mixture(shape)
    for arm in [] if space.single else [space.arm_for(next(iter(space.moves)), shape), mixed(arms, [1] * len(arms))]:
        x, unseen = random_solution(space, 1), set(every)
        for word in itertools.takewhile(lambda _, unseen=unseen: unseen, WORDS):
            unseen.discard(listed(space, x := moved(arm, x, word)))
        assert not unseen


@KINDS
@given(data=st.data())
def test_a_design_leads_back_to_its_solution_even_from_a_file(cases, data):
    space, every = data.draw(cases)
    x = data.draw(st.sampled_from(sorted(every)))
    design = decode(space.legend, x)
    assert decode(storable(space.legend), x) == design
    assert [listed(space, space.encode(each)) for each in (design, plain(design), storable(design))] == [x] * 3


@pytest.mark.parametrize(
    "space",
    [
        ghc.Subset(6, 3),
        ghc.Lists(3, 2),
        ghc.Permutation(3, repeats=2),
        ghc.Integers(2, 4, allowed=[[1, 0, 1, 1], [0, 1, 1, 0]]),
        ghc.Product(a=ghc.Bits(2), b=ghc.Subset(3, 1), c=ghc.Permutation(2)),
    ],
    ids=repr,
)
def test_starts_are_uniform(space):
    counts = Counter(listed(space, random_solution(space, word)) for word in WORDS)
    assert len(counts) == space.count({})
    assert_uniform(counts.values())


def test_an_exchange_brings_in_each_outsider_equally():
    space = ghc.Subset(9, 4)
    counts = Counter(tuple(moved(space.arm_for("exchange", space.shape), [7, 0, 3, 4], word)) for word in WORDS)
    assert {max(set(y) - {7, 0, 3, 4}) for y in counts} == {1, 2, 5, 6, 8}
    assert len(counts) == 4 * 5
    assert_uniform(counts.values())


@pytest.mark.parametrize(
    "space",
    [ghc.Lists(12, 1), ghc.Lists(14, 3), ghc.Lists(12, 3, np.arange(36).reshape(12, 3) % 7 > 0)],
    ids=["one", "several", "allowed"],
)
def test_moves_keep_longer_lists_whole_and_mostly_change_them(space):
    x = random_solution(space, 1)
    for arm in space.mixture(space.shape)[:8]:
        changes = 0
        for word in WORDS[:300]:
            x, old = moved(arm, x, word), x
            space.check(x.tolist())
            changes += not np.array_equal(x, old)
        assert changes > 200
