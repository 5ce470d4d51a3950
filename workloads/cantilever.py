"""A slow simulator within a budget of calls. Run as a program, this same file is the simulator.

It finds the lightest I-beam that carries 12 kN at the end of 2 m. The formulas are those of a beam
in bending, with round constants. Like a real solver, it fails on some shapes.
"""

import json
import sys

METALS = {"steel": (210_000, 235, 7850), "aluminium": (70_000, 160, 2700), "titanium": (114_000, 500, 4430)}


def simulate(height, width, web, flange, metal):
    if height / web > 140:
        sys.exit(f"meshing failed: the web's elements have an aspect ratio of {height / web:.0f}")
    (modulus, allowed, density), load, length = METALS[metal], 12_000, 2000  # in MPa, kg/m3, N and mm
    inertia = (width * height**3 - (width - web) * (height - 2 * flange) ** 3) / 12
    stress, sag = load * length * height / (2 * inertia), load * length**3 / (3 * modulus * inertia)
    return {
        "cost": density * length * (2 * width * flange + web * (height - 2 * flange)) / 1e9,
        "stress": stress / allowed - 1,
        "sag": sag / 12 - 1,
        "buckling": width / flange / 24 - 1,
        "sag_mm": sag,
    }


def problem():
    import ghc_ray as ghc

    space = ghc.Grid(
        height=range(100, 405, 5),
        width=range(40, 205, 5),
        web=[1.5, 2, 2.5, 3, 4, 5, 6, 8],
        flange=[2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15],
        metal=list(METALS),
    )
    simulator = ghc.Command([sys.executable, "cantilever.py"], timeout=30, constraints=["stress", "sag", "buckling"])
    return ghc.Problem(space, simulator)


if __name__ == "__main__":
    print(json.dumps(simulate(**json.load(sys.stdin))))
