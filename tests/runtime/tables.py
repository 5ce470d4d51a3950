"""Number partitioning with fractional weights, under moves that keep a running sum in all sorts of places."""

import array
import collections
import dataclasses
import functools
import types

import numba
import numpy as np

import ghc_ray as ghc

WEIGHTS = [1 / (i + 3) for i in range(12)]
SUM = 0.0


class Box:
    def __init__(self):
        self.sums = np.zeros(1)


@dataclasses.dataclass(slots=True)
class Slotted:
    sum: float = 0.0


def signed_sum(x):
    return sum(w if bit else -w for w, bit in zip(WEIGHTS, x, strict=True))


def step(x, i):
    return (2 - 4 * int(x[i])) * WEIGHTS[i]


def flip(x, data, i):
    x[i] = 1 - x[i]


def in_a_global(data, value):
    global SUM
    SUM = value


def in_a_closure():
    kept = 0.0

    def put(data, value):
        nonlocal kept
        kept = value

    return None, lambda data: kept, put


def by_item(data):
    return data, lambda data: data[0], lambda data, value: data.__setitem__(0, value)


def by_attribute(data):
    return data, lambda data: data.sum, lambda data, value: setattr(data, "sum", value)


def put_behind(data, value):
    """The dict's order depends on the path that the chain took, so `prepare` cannot rebuild it."""
    data.pop(round(value), None)
    data[round(value)] = value


def put_deep(data, value):
    data[:] = value, functools.reduce(lambda rest, _: [rest], range(2000), None)


def put_by_turns(data, value):
    """Which of two equal lists is the current one depends on the path."""
    data["both"][0][0] = data["both"][1][0] = value
    data["current"] = data["both"][data["current"] is data["both"][0]]


def by_turns():
    data = {"both": [[0.0], [0.0]], "current": None}
    return data, lambda data: data["current"][0], put_by_turns


PLACES = {
    "array": lambda: by_item(np.zeros(1)),
    "dict": lambda: by_item({}),
    "list": lambda: by_item([0]),
    "deque": lambda: by_item(collections.deque([0])),
    "array.array": lambda: by_item(array.array("d", [0])),
    "object": lambda: (Box(), lambda data: data.sums[0], lambda data, value: data.sums.fill(value)),
    "slots": lambda: by_attribute(Slotted()),
    "namespace": lambda: by_attribute(types.SimpleNamespace()),
    "tuple": lambda: (
        [],
        lambda data: data[0][1],
        lambda data, v: data.__setitem__(slice(9), [("sum", np.float64(v))]),
    ),
    "text": lambda: ({}, lambda data: float(data[0]), lambda data, value: data.update({0: repr(value)})),
    "order": lambda: ({}, lambda data: next(reversed(data.values())), put_behind),
    "deep": lambda: ([], lambda data: data[0], put_deep),
    "turns": by_turns,
    "global": lambda: (None, lambda data: SUM, in_a_global),
    "closure": in_a_closure,
}


def plain(place):
    data, get, put = PLACES[place]()
    move = ghc.Move(
        propose=lambda x, data, random: random.below(len(x)),
        delta=lambda x, data, i: abs(get(data) + step(x, i)) - abs(get(data)),
        apply=flip,
        prepare=lambda x, data: put(data, signed_sum(x)),
        update=lambda x, data, i: put(data, get(data) + step(x, i)),
    )
    return ghc.Problem(ghc.Bits(12), lambda x, *data: abs(signed_sum(x)), data=data, move=move)


@numba.njit
def compiled_sum(x):
    total = 0.0
    for i in range(len(x)):
        total += (2 * x[i] - 1) / (i + 3)
    return total


@numba.njit
def fill(x, sums):
    sums[0] = compiled_sum(x)


@numba.njit
def adjust(x, sums, i):
    sums[0] += (2 - 4 * x[i]) / (i + 3)


COMPILED = {
    "cost": numba.njit(lambda x, sums: abs(compiled_sum(x))),
    "move": ghc.Move(
        propose=numba.njit(lambda x, sums, random: random.below(len(x))),
        delta=numba.njit(lambda x, sums, i: abs(sums[0] + (2 - 4 * x[i]) / (i + 3)) - abs(sums[0])),
        apply=numba.njit(flip),
        prepare=fill,
        update=adjust,
    ),
}


def compiled():
    return ghc.Problem(ghc.Bits(12), **COMPILED, data=np.zeros(1))


def pair(member):
    return ghc.ProblemSet(range(13), {name: (range(i, i + 12), member()) for i, name in enumerate("ab")})
