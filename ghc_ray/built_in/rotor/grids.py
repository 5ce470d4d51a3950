"""The processes, their parameters' values, and the valid sequences, from the report's appendix."""

from typing import Any

import numpy as np

from ghc_ray.spaces.sequences.space import Sequences


def _steps(first: float, last: float, step: float) -> list[float]:
    return np.arange(first, last + step / 2, step).tolist()


_FRICTION = [0.2, 0.4, 0.6, 0.8]
_PRESS = {"speed": [0.4, 0.6, 0.8, 1.0, 1.2], "friction": _FRICTION, "temperature": _steps(1562, 1832, 45)}
_WEB, _RIM, _DISC = _steps(0.5, 0.875, 0.125), _steps(1, 2, 0.25), _steps(1.5, 3.5, 0.5)

# In each process, the parameters that shape the workpiece come first.
PROCESSES: dict[str, dict[str, Any]] = {
    "P0": {"radius": _steps(2, 6, 0.5), "height_ratio": [1.0, 2.0, 3.0]},
    "P1": {
        "radius": _steps(1.5, 4, 0.5),
        "speed": [0.1, 0.5, 1.0, 1.5],
        "friction": _FRICTION,
        "die_length": _steps(4, 10, 2),
        "temperature": _steps(1562, 2372, 90),
    },
    "P2": {"height1": _DISC, "height2": _DISC, "height3": _DISC, **_PRESS},
    "P3": {"radius": _steps(2, 5, 0.25), "height": _DISC},
    "P4": {"radius1": _steps(1.5, 3.5, 0.25), "height1": _WEB, "height2": _RIM, **_PRESS},
    "P5": {
        "radius1": _steps(1.25, 3.25, 0.25),
        "height1": _WEB,
        "radius2": _steps(1.5, 3.5, 0.25),
        "height2": _steps(0.5, 2, 0.25),
        "radius3": _steps(3.5, 5, 0.25),
        "height3": _RIM,
    },
    "P6": {},
}
SEQUENCES = ["P0P2P4P6", "P0P2P5P6", "P0P2P3P4P6", "P0P1P2P4P6", "P0P1P3P4P6"]
TITLES = {
    "P0": "cast",
    "P1": "extrude",
    "P2": "upset",
    "P3": "machine preform",
    "P4": "blocker forge",
    "P5": "rough machine",
    "P6": "finish",
}
BLOCKER_RADIUS = 9.0
FINISHED = (3.0, 0.5, 3.0, 1.5, 4.0, 1.5)  # the radius and height of each ring, from the axis outwards


def unit(parameter: str) -> str:
    """Return a parameter's unit, or empty text if it has none."""
    return {"speed": "in/s", "temperature": "F", "friction": "", "height_ratio": ""}.get(parameter, "in")


def shapes(parameter: str) -> bool:
    """Return whether a parameter affects the workpiece's shape."""
    return parameter.startswith(("radius", "height"))


def space() -> Sequences:
    """Return the space of the rotor's designs."""
    return Sequences(PROCESSES, mandatory=["P0", "P6"], valid=SEQUENCES)
