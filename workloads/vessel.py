"""A compiled cost on a grid: the cheapest pressure vessel, a cylinder with hemispherical heads.

The stresses are those of thin walls. Allowable stresses and prices are round figures for illustration.
"""

import math

import numba
import numpy as np

import ghc_ray as ghc

space = ghc.Grid(
    radius=np.arange(300, 1501, 25),  # mm
    length=np.arange(500, 8001, 100),
    shell=[4, 5, 6, 8, 10, 12, 15, 18, 20, 25, 30],  # stock plate, mm
    head=[4, 5, 6, 8, 10, 12, 15, 18, 20, 25, 30],
    steel=["carbon", "high-strength"],
)


@numba.njit
def price(x, duty):
    pressure, cubic_metres = duty
    allowable, per_kg = (138.0, 1.1) if x["steel"] == "carbon" else (200.0, 1.7)
    r, length = x["radius"], x["length"]
    shell_kg = 2 * math.pi * r * length * x["shell"] * 7.85e-6
    heads_kg = 4 * math.pi * r**2 * x["head"] * 7.85e-6
    welds = (4 * math.pi * r + length) * x["shell"] ** 2 * 5e-4
    volume = (math.pi * r**2 * length + 4 / 3 * math.pi * r**3) * 1e-9
    excess = (
        max(0.0, pressure * r / x["shell"] / allowable - 1)
        + max(0.0, pressure * r / (2 * x["head"]) / allowable - 1)
        + max(0.0, 1 - volume / cubic_metres)
    )
    return per_kg * (shell_kg + 2.5 * heads_kg) + welds + 50_000 * excess


def problem(pressure=2.0, cubic_metres=10.0):
    # Passed as data, the duty can be swept without compiling again.
    return ghc.Problem(space, price, data=(float(pressure), float(cubic_metres)))
