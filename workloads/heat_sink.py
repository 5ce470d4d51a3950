"""An external simulator as the cost. Run as a program, this same file is the simulator.

It reads a design as JSON and prints the temperature rise of a 40 W chip under a finned heat sink,
plus a charge for the sink's mass. The physics is that of straight fins, with round constants.
"""

import json
import math
import sys


def simulate(fins, height, thickness, metal):
    conductivity, density = {"aluminium": (200, 2700), "copper": (390, 8960)}[metal]
    side, height, thickness = 0.08, height / 1000, thickness / 1000
    gap = (side - fins * thickness) / (fins - 1)
    if gap <= 0:
        return math.inf
    film = 45 * (1 - math.exp(-((gap / 0.002) ** 2)))  # narrow gaps choke the air
    slenderness = height * math.sqrt(2 * film / (conductivity * thickness))
    area = fins * 2 * height * side * math.tanh(slenderness) / slenderness + (fins - 1) * gap * side
    return 40 / (film * area) + 10 * density * fins * thickness * height * side


def problem():
    import ghc_ray as ghc

    space = ghc.Grid(
        fins=range(8, 41, 4), height=[15, 25, 35, 45], thickness=[0.5, 1, 2], metal=["aluminium", "copper"]
    )
    return ghc.Problem(space, ghc.Command([sys.executable, "heat_sink.py"], timeout=30), cache=1000)


if __name__ == "__main__":
    print(simulate(**json.load(sys.stdin)))
