"""The model's constants, which `[params]` can replace. All but the first two are assumptions."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.errors import InputError, shown, suggestion


class Constant(NamedTuple):
    value: float
    unit: str
    meaning: str
    positive: bool = False  # else 0 is allowed


CONSTANTS = {
    "density": Constant(0.160, "lb/in3", "Ti-6Al-4V, 4,430 kg/m3"),
    "beta_transus": Constant(1830, "F", "above it, grains grow fast"),
    "flow_stress": Constant(22, "ksi", "at 1,700 F and a strain rate of 1/s", True),
    "softening": Constant(190, "F", "the rise that divides the flow stress by e", True),
    "rate_sensitivity": Constant(0.2, "", "exponent of the strain rate in the flow stress"),
    "cast_grain": Constant(150, "um", "grain size in a billet of radius 2 in; grows as the radius's root"),
    "worked_grain": Constant(18, "um", "size of new grains at 1,700 F and 1/s"),
    "grain_growth": Constant(250, "F", "the rise that multiplies that size by e", True),
    "refining_strain": Constant(0.8, "", "the strain that renews 63% of the grains", True),
    "treat_above": Constant(30, "um", "coarser grain needs a heat treatment"),
    "treated_share": Constant(0.6, "", "of the grain size remains after it"),
    "grain_limit": Constant(40, "um", "in the finished part", True),
    "metal_price": Constant(28, "$/lb", "cast billet"),
    "cast_setup": Constant(80, "$", "per billet"),
    "extrude_setup": Constant(180, "$", "per part"),
    "upset_setup": Constant(120, "$", "per part"),
    "forge_setup": Constant(380, "$", "per part, with its share of the die"),
    "machine_setup": Constant(70, "$", "per machining process"),
    "heating": Constant(2.5, "$/lb/1000 F", "part of the set-up"),
    "lubricant": Constant(12, "$", "part of the set-up; divided by the friction factor"),
    "inspection": Constant(0.3, "$/in2", "of the surface, after each hot process"),
    "die_wear": Constant(0.02, "$/kip", "of the load on the die, at 1,700 F; times 1 + friction"),
    "wear_doubling": Constant(110, "F", "the rise that doubles die wear", True),
    "press_rate": Constant(4, "$/s", "while the ram moves"),
    "porosity": Constant(0.5, "$/in3", "expected damage per unit strain, at 1,700 F and 1/s"),
    "porosity_halving": Constant(70, "F", "the rise that halves that damage", True),
    "rough_removal": Constant(1.5, "$/in3", "in P3 and P5"),
    "finish_removal": Constant(7, "$/in3", "in P6"),
    "ultrasonic": Constant(2, "$/in3", "of the workpiece that enters P6"),
    "heat_treatment": Constant(160, "$", "if needed"),
    "press_capacity": Constant(1500, "ton", "short tons, for P2 and P4", True),
    "extrusion_capacity": Constant(1200, "ton", "short tons, for P1", True),
    "aspect_limit": Constant(2.5, "", "height over diameter, beyond which a workpiece buckles", True),
    "upset_radius1": Constant(1.25, "in", "where the upset die's first height ends", True),
    "upset_radius2": Constant(2.5, "in", "where its second ends", True),
    "allowance": Constant(0.05, "in", "the skin that P6 must remove on every side"),
    "penalty": Constant(500, "$", "for each violated limit"),
    "penalty_rate": Constant(4000, "$", "more, for a violation of 100%"),
}
_DTYPE = np.dtype([(name, np.float64) for name in CONSTANTS], align=True)


def resolved(params: Mapping[str, Any]) -> dict[str, float]:
    """Return all of the constants, with the checked `params` in place of their defaults."""
    for name, value in params.items():
        if name not in CONSTANTS:
            raise InputError(f"params.{name}: the rotor has no such constant.{suggestion(name, CONSTANTS)}")
        constant = CONSTANTS[name]
        is_number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
        if not is_number or value < 0 or (constant.positive and value == 0):
            least = "above 0" if constant.positive else "0 or more"
            raise InputError(
                f"params.{name} = {shown(value)}: expected a number, {least}, in {constant.unit or 'no unit'}"
            )
    values = {name: float(params.get(name, constant.value)) for name, constant in CONSTANTS.items()}
    if values["upset_radius1"] > values["upset_radius2"]:
        raise InputError("params.upset_radius1 must not exceed params.upset_radius2")
    return values


def as_record(values: Mapping[str, float]) -> Array:
    """Return the constants as an array of one record, which compiled code reads by name."""
    return np.array([tuple(values[name] for name in CONSTANTS)], _DTYPE)
