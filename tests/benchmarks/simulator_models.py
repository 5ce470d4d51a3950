"""Cheap stand-ins for simulators, whose true values are known. No constant of the search was chosen on them.

The noisy ones did prompt a change: a first run on them was poor, and the search was then mended on others like them.
They use nothing of ghc-ray, so that a peer can run them in an environment of its own.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats


class Span(NamedTuple):
    low: float
    high: float
    step: int | None = None
    log: bool = False


class Model(NamedTuple):
    parameters: dict  # a Span or a list for each
    truth: Callable  # of a design: its cost, or a dict of outputs
    least: float | tuple = 0  # the optimum; with two goals, the reference point of the hypervolume
    draw: Callable | None = None  # of (design, rng): one noisy call


def cube(size, low=0.0, high=1.0):
    return {f"x{i}": Span(low, high) for i in range(size)}


def vector(x):
    return np.array([value for name, value in x.items() if name[0] == "x"])


def hartmann(x):
    """Hartmann's function in six dimensions."""
    widths = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    distances = (np.array(widths) * (vector(x) - np.array(centres) / 1e4) ** 2).sum(axis=1)
    return -float(np.array([1, 1.2, 3, 3.2]) @ np.exp(-distances))


def rosenbrock(x):
    v = vector(x)
    return float((100 * (v[1:] - v[:-1] ** 2) ** 2 + (1 - v[:-1]) ** 2).sum())


def ackley(x):
    """Ackley's function of three real and two whole numbers, about a centre that a choice shifts."""
    shift, extra = {"a": (1.3, 0.8), "b": (-2.1, 0), "c": (0.4, 1.5)}[x["kind"]]
    v = np.append(vector(x) - shift, [x["m"] - 2, x["n"] + 1])
    return (
        float(20 + math.e - 20 * np.exp(-0.2 * np.sqrt((v**2).mean())) - np.exp(np.cos(2 * np.pi * v).mean())) + extra
    )


def pressure_vessel(x):
    """Sandgren's vessel, whose plates come in sixteenths of an inch, with a penalty for each broken limit."""
    shell, head, r, length = x["shell"] / 16, x["head"] / 16, x["radius"], x["length"]
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2 + 3.1661 * shell**2 * length + 19.84 * shell**2 * r
    volume = math.pi * r**2 * (length + 4 / 3 * r)
    broken = [0.0193 * r / shell - 1, 0.00954 * r / head - 1, 1 - volume / 1_296_000]
    return cost + 30_000 * sum(max(0, each) for each in broken)


def kinetics(x):
    """The misfit of two rates, a yield and an order of reactions to measurements that were made without error."""

    def curve(first, second, gain, order):
        t = np.geomspace(0.05, 200, 25)
        return gain * (1 - np.exp(-first * t)) ** order * np.exp(-second * t)

    return float(np.square(curve(x["first"], x["second"], x["gain"], x["order"]) - curve(0.9, 0.023, 3.1, 2)).mean())


def wing(x):
    """The weight of a light aircraft's wing (Forrester, Sobester and Keane), whose optimum lies on the bounds."""
    cosine = math.cos(math.radians(x["sweep"]))
    weight = 0.036 * x["area"] ** 0.758 * x["fuel"] ** 0.0035 * (x["aspect"] / cosine**2) ** 0.6
    weight *= x["pressure"] ** 0.006 * x["taper"] ** 0.04 * (100 * x["thickness"] / cosine) ** -0.3
    return weight * (x["load"] * x["gross"]) ** 0.49 + x["area"] * x["paint"]


WING = {
    "area": Span(150, 200),
    "fuel": Span(220, 300),
    "aspect": Span(6, 10),
    "sweep": Span(-10, 10),
    "pressure": Span(16, 45),
    "taper": Span(0.5, 1),
    "thickness": Span(0.08, 0.18),
    "load": Span(2.5, 6),
    "gross": Span(1700, 2500),
    "paint": Span(0.025, 0.08),
}
REAL = {
    "hartmann": Model(cube(6), hartmann, -3.322368011),
    "rosenbrock": Model(cube(4, -2, 2), rosenbrock),
    "ackley": Model(cube(3, -5, 5) | {"m": Span(-5, 5, 1), "n": Span(-5, 5, 1), "kind": list("abc")}, ackley),
    "vessel": Model(
        {"shell": Span(1, 32, 1), "head": Span(1, 32, 1), "radius": Span(10, 100), "length": Span(10, 200)},
        pressure_vessel,
        6059.714335,
    ),
    "kinetics": Model(
        {name: Span(1e-3, 100, log=True) for name in ("first", "second")}
        | {"gain": Span(0.1, 100, log=True), "order": Span(1, 4, 1)},
        kinetics,
    ),
    "wing": Model(WING, wing, wing({name: span.low for name, span in WING.items()} | {"sweep": 0, "thickness": 0.18})),
}


def with_noise(truth, spread):
    return lambda x, rng: {name: value + rng.normal(0, spread) for name, value in truth(x).items()}


def gramacy(x):
    """The toy problem of Gramacy and others: a plane under a wavy and a round limit."""
    a, b = vector(x)
    wavy = 1.5 - a - 2 * b - 0.5 * math.sin(2 * math.pi * (a * a - 2 * b))
    return {"cost": a + b, "wavy": wavy, "round": a * a + b * b - 1.5}


def hartmann_in_a_ball(x):
    return {"cost": hartmann(x), "ball": float(np.linalg.norm(vector(x))) - 1}


def desks(x):
    """Three M/M/c queues in a row. Staff and their speed cost money, and the mean time in all is at most 4."""
    time = 0
    for desk, work in enumerate((0.8, 1.1, 0.5)):
        staff, load = x[f"staff{desk}"], 4 * work / x["speed"]
        use = min(load / staff, 0.98)
        lost = stats.poisson.pmf(staff, use * staff) / stats.poisson.cdf(staff, use * staff)
        time += work / x["speed"] * (1 + lost / (1 - use + use * lost) / (staff * (1 - use))) + 10 * (
            load / staff - use
        )
    return {"cost": sum(x[f"staff{desk}"] for desk in range(3)) * (4 + x["speed"] ** 2 * 3), "time": float(time) - 4}


def desks_for_a_day(x, rng):
    """Its noise is skewed, and grows with the queues."""
    found = desks(x)
    return found | {"time": (found["time"] + 4) * rng.lognormal(-(0.15**2) / 2, 0.15) - 4}


DEMANDS, HOLDING = np.array([20, 35, 12, 50, 8]), np.array([3, 1, 5, 0.6, 8])


def stock(x):
    """Five items with Poisson demands. What is left over costs money, and 95% of all demand must be met."""
    levels = vector(x)
    short = DEMANDS * stats.poisson.sf(levels - 1, DEMANDS) - levels * stats.poisson.sf(levels, DEMANDS)
    return {"cost": float(HOLDING @ (levels - DEMANDS + short)), "unmet": float(short.sum() / DEMANDS.sum()) - 0.05}


def stock_for_ten_weeks(x, rng):
    gap = vector(x) - rng.poisson(DEMANDS, (10, 5))
    unmet = np.maximum(-gap, 0).mean(axis=0).sum() / DEMANDS.sum()
    return {"cost": float(HOLDING @ np.maximum(gap, 0).mean(axis=0)), "unmet": float(unmet) - 0.05}


NOISY = {
    "gramacy": Model(cube(2), gramacy, draw=with_noise(gramacy, 0.1)),
    "hartmann": Model(cube(6), hartmann_in_a_ball, draw=with_noise(hartmann_in_a_ball, 0.2)),
    "desks": Model(
        {f"staff{desk}": Span(1, 12, 1) for desk in range(3)} | {"speed": Span(0.5, 2)}, desks, draw=desks_for_a_day
    ),
    "stock": Model(
        {f"x{i}": Span(0, int(2 * mean), 1) for i, mean in enumerate(DEMANDS)}, stock, draw=stock_for_ten_weeks
    ),
}


def zdt1(x):
    first, *rest = vector(x)
    g = 1 + 9 * np.mean(rest)
    return {"cost": first, "other": float(g * (1 - math.sqrt(first / g)))}


def branin_currin(x):
    a, b = vector(x)
    u, v = 15 * a - 5, 15 * b
    branin = (v - 5.1 / (4 * math.pi**2) * u**2 + 5 / math.pi * u - 6) ** 2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(u)
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return {"cost": branin + 10, "other": (1 - math.exp(-1 / (2 * b + 1e-12))) * ratio}


def truss(x):
    """A truss of four bars: its volume, and how far its joint moves."""
    a, b, c, d = vector(x)
    root = math.sqrt(2)
    return {"cost": 200 * (2 * a + root * b + root * c + d), "other": 0.02 * (1 / a + root / b - root / c + 1 / d)}


GOALS = {
    "zdt1": Model(cube(5), zdt1, (1.1, 1.1)),
    "branin-currin": Model(cube(2), branin_currin, (18, 6)),
    "truss": Model({f"x{i}": Span(low, 3) for i, low in enumerate((1, 2**0.5, 2**0.5, 1))}, truss, (3100, 0.042)),
}
