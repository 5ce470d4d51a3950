"""A new space is one class. One that has settings also needs a line in a registry."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest

import ghc_ray as ghc
from ghc_ray.jit.fusing import fuse
from ghc_ray.settings.setting import count
from ghc_ray.spaces import registry
from ghc_ray.spaces.description import Description
from ghc_ray.spaces.space import Setup, Space
from tests.helpers import through_a_study


@fuse
def anywhere(x, stride, random):
    for i in range(len(x)):
        x[i] = random.below(12)


@fuse
def one_dial(x, stride, random):
    return random.below(len(x))


@fuse
def turn(x, stride, i):
    x[i] = (x[i] + stride) % 12


class Dials(Space):
    """Each shows an hour, and is turned by `stride` hours."""

    settings = {"stride": count(1, 11)}
    moves = {"turn": ghc.Move(propose=one_dial, apply=turn)}
    randomize = staticmethod(anywhere)
    single, size = False, 2

    def resolve(self, choices, has_own_move):
        return {"stride": choices.take("stride", 1)}

    def setup(self, options):
        return Setup(options.get("stride", 1), is_single=False)

    def encode(self, solution):
        return self._integers(solution)

    def count(self, options):
        return 12**self.size

    def solutions(self, options):
        return itertools.product(range(12), repeat=self.size)


@pytest.mark.slow
def test_it_runs_and_is_analysed(run, monkeypatch):
    monkeypatch.setattr(registry, "SPACES", [*registry.SPACES, Dials])
    study = {"problem": ghc.Problem(Dials(), sum), "initial": [5, 7], "accept": "monte-carlo", "K": 1, "N": 3000}
    runs = through_a_study(run, study | {"replications": 2}, "stride", [1, 4])
    assert runs.best_cost.tolist() == [0, 0, 1 + 3, 1 + 3]  # by fours, a dial keeps its remainder
    assert [ghc.analyze(**study | {"N": 1}, stride=stride)[0].reachable for stride in (1, 4)] == [True, False]


@dataclass
class Crews(Description):
    """Ragged lists, from an order in which each number from `jobs` on begins another list."""

    jobs: int

    def argument(self, x):
        return [[job for job in crew if job < self.jobs] for crew in np.split(x, np.flatnonzero(x >= self.jobs))]


class Dealt(ghc.Permutation):
    def describe_solutions(self):
        return Crews(self.size, jobs=4)


def test_a_solution_of_another_form_is_one_description_also_in_a_product():
    def longest(x):
        return max(sum(job + 1 for job in crew) for crew in x["crews"]) / x["pace"]["speed"]

    space = ghc.Product(crews=Dealt(5), pace=ghc.Grid(speed=[1, 2]))
    assert ghc.solve(ghc.Problem(space, longest), K=20, N=50).best_cost == 5 / 2


def test_a_space_keeps_its_own_encode_and_its_own_names_under_initial_and_fixed():
    class Chip(ghc.Bits):
        pins = mend = 3

        def encode(self, solution):
            return [int(bit) for bit in solution["bits"]]

    best = ghc.solve(ghc.Problem(Chip(3), sum), initial={"bits": "111"}, fixed=[1], K=1, N=50)
    assert best.best_solution == [0, 1, 0]


def test_two_spaces_of_the_package_that_differ_only_in_their_shape_are_two_problems():
    class Clock(Space):
        __module__ = "ghc_ray.spaces.clock"
        moves, randomize, size = Dials.moves, staticmethod(anywhere), 2

        def __init__(self, stride):
            self.shape = stride

    first, same, other = (ghc.Problem(Clock(stride), sum).digest() for stride in (1, 1, 4))
    assert first == same != other
