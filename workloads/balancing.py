"""A move with its own delta: where to mount blades of unequal mass, so that the wheel is balanced."""

import math
from typing import NamedTuple

import numba
import numpy as np

import ghc_ray as ghc


class Wheel(NamedTuple):
    mass: np.ndarray  # of each blade, in grams
    arm: np.ndarray  # each slot's direction, as a complex number
    moment: np.ndarray  # one number, which the move keeps up to date


@numba.njit
def total_moment(x, wheel):
    moment = 0j
    for slot in range(len(x)):
        moment += wheel.mass[x[slot]] * wheel.arm[slot]
    return moment


@numba.njit
def unbalance(x, wheel):
    return abs(total_moment(x, wheel))


@numba.njit
def two_slots(x, wheel, random):
    i = random.below(len(x))
    return i, (i + 1 + random.below(len(x) - 1)) % len(x)


@numba.njit
def shift(x, wheel, move):
    i, j = move
    return (wheel.mass[x[j]] - wheel.mass[x[i]]) * (wheel.arm[i] - wheel.arm[j])


@numba.njit
def delta(x, wheel, move):
    return abs(wheel.moment[0] + shift(x, wheel, move)) - abs(wheel.moment[0])


@numba.njit
def exchange(x, wheel, move):
    i, j = move
    x[i], x[j] = x[j], x[i]


@numba.njit
def prepare(x, wheel):
    wheel.moment[0] = total_moment(x, wheel)


@numba.njit
def update(x, wheel, move):
    wheel.moment[0] += shift(x, wheel, move)


def problem(blades=48):
    mass = np.random.RandomState(1).normal(0, 4, blades)  # deviations from the mean, which itself balances
    wheel = Wheel(mass, np.exp(2j * math.pi * np.arange(blades) / blades), np.zeros(1, complex))
    move = ghc.Move(propose=two_slots, delta=delta, apply=exchange, prepare=prepare, update=update)
    return ghc.Problem(ghc.Permutation(blades), unbalance, data=wheel, move=move)
