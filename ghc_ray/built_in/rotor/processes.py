"""What each process does to the workpiece, and what it charges.

Each takes the workpiece, the design x, the constants c and its own row of the bill, and returns the
workpiece. Shapes never depend on speed, friction or temperature, and no charge falls as the grain
coarsens. The exact search relies on both.
"""

import enum
import math
from typing import NamedTuple

from ghc_ray.built_in.rotor.grids import BLOCKER_RADIUS, FINISHED
from ghc_ray.built_in.rotor.profiles import (
    Profile,
    cylinder,
    filled,
    mean_height,
    overlap,
    surface,
    thinned,
    top,
    volume,
)
from ghc_ray.common.arrays import Array, Record
from ghc_ray.jit.fusing import fuse

REFERENCE = 1700.0  # F
TOLERANCE = 1e-9


class Term(enum.IntEnum):
    """A Term is one item of a process's bill: a charge, or the penalty for a broken limit."""

    # These depend on shapes alone,
    BILLET = 0
    INSPECTION = 1
    METAL_REMOVED = 2
    ULTRASONIC_TEST = 3
    ASPECT_RATIO = 4
    DIE_GEOMETRY = 5
    MACHINING_GEOMETRY = 6
    # and these on more.
    PRESS_CAPACITY = 7
    MICROSTRUCTURE = 8
    SETUP = 9
    DIE_WEAR = 10
    PRESS_TIME = 11
    POROSITY_DAMAGE = 12
    HEAT_TREATMENT = 13


SHAPE_TERMS = 7
LIMITS = (Term.ASPECT_RATIO, Term.DIE_GEOMETRY, Term.MACHINING_GEOMETRY, Term.PRESS_CAPACITY, Term.MICROSTRUCTURE)
# A row of the bill holds each term's dollars, and then by what share each limit is exceeded.
TERMS = len(Term)
ROW = TERMS + max(LIMITS) + 1


class Piece(NamedTuple):
    """A Piece is the workpiece between two processes."""

    shape: Profile
    grain: float  # micrometres


@fuse
def disc_pressure(stress: float, friction: float, radius: float, height: float) -> float:
    return stress * (1 + 2 * friction * radius / (3 * height))


@fuse
def _limit(bill: Array, term: int, excess: float, c: Record) -> None:
    if excess > TOLERANCE:
        bill[term], bill[TERMS + term] = c.penalty + c.penalty_rate * excess, excess


@fuse
def _flow_stress(temperature: float, rate: float, c: Record) -> float:
    """Return the metal's flow stress in ksi. Above the beta transus it softens little more."""
    heat = min(temperature, c.beta_transus) + max(0.0, temperature - c.beta_transus) / 4 - REFERENCE
    return c.flow_stress * math.exp(c.rate_sensitivity * math.log(rate) - heat / c.softening)


@fuse
def _hot_work(
    piece: Piece,
    shape: Profile,
    strain: float,
    rate: float,
    seconds: float,
    die_load: float,
    friction: float,
    temperature: float,
    c: Record,
    bill: Array,
) -> Piece:
    """Apply the charges and the change of grain that extruding, upsetting and forging have in common."""
    metal, heat = volume(shape), temperature - REFERENCE
    bill[Term.SETUP.value] += c.heating * c.density * metal * temperature / 1000 + c.lubricant / friction
    bill[Term.INSPECTION.value] = c.inspection * surface(shape)
    bill[Term.DIE_WEAR.value] = c.die_wear * die_load * (1 + friction) * _doubled(heat / c.wear_doubling)
    bill[Term.PRESS_TIME.value] = c.press_rate * seconds
    bill[Term.POROSITY_DAMAGE.value] = (
        c.porosity * metal * strain * math.sqrt(rate) * _doubled(-heat / c.porosity_halving)
    )
    coarsening = 1 + max(0.0, temperature - c.beta_transus) / 100
    new_grain = (
        c.worked_grain
        * _doubled(heat / c.grain_growth / math.log(2))
        * coarsening
        / math.sqrt(math.sqrt(math.sqrt(rate)))
    )
    unrenewed = math.exp(-((strain / c.refining_strain) ** 2))
    return Piece(shape, unrenewed * piece.grain + (1 - unrenewed) * new_grain)


@fuse
def _doubled(times: float) -> float:
    return math.exp(min(times, 200.0) * math.log(2))  # finite, whatever the constants


@fuse
def _press(
    piece: Piece, shape: Profile, speed: float, friction: float, temperature: float, c: Record, bill: Array
) -> Piece:
    before = piece.shape
    _limit(bill, Term.ASPECT_RATIO.value, top(before) / (2 * before.r3) / c.aspect_limit - 1, c)
    # A press cannot make the workpiece taller or narrower, nor wider than the largest die.
    conflict = max(0.0, top(shape) / top(before) - 1) + max(0.0, before.r3 / shape.r3 - 1)
    _limit(bill, Term.DIE_GEOMETRY.value, conflict + max(0.0, shape.r3 / BLOCKER_RADIUS - 1), c)
    displaced = 1 - overlap(before, shape) / volume(shape)
    strain = 2 * max(0.0, math.log(shape.r3 / before.r3)) + displaced / 2
    rate = speed / mean_height(shape)
    gap = min(shape.h1, shape.h2, shape.h3)
    load = disc_pressure(_flow_stress(temperature, rate, c), friction, shape.r3, (gap + mean_height(shape)) / 2)
    load *= math.pi * shape.r3**2
    _limit(bill, Term.PRESS_CAPACITY.value, load / 2 / c.press_capacity - 1, c)
    seconds = max(0.0, top(before) - gap) / speed
    return _hot_work(piece, shape, strain, rate, seconds, load, friction, temperature, c, bill)


@fuse
def _machine(
    piece: Piece, shape: Profile, needed: Profile, fault: float, price: float, c: Record, bill: Array
) -> Piece:
    """Machine the workpiece to a shape. If it does not contain `needed`, that is penalised; no metal is added."""
    kept = overlap(piece.shape, shape)
    missing = 1 - overlap(piece.shape, needed) / volume(needed)
    bill[Term.SETUP.value] = c.machine_setup
    bill[Term.METAL_REMOVED.value] = price * max(0.0, volume(piece.shape) - kept)
    _limit(bill, Term.MACHINING_GEOMETRY.value, missing + fault, c)
    share = kept / volume(shape)
    return Piece(shape if share > 1 - TOLERANCE else thinned(shape, share), piece.grain)


@fuse
def cast(x: Record, c: Record, bill: Array) -> Piece:
    radius = x["P0.radius"]
    shape = cylinder(radius, radius * x["P0.height_ratio"])
    bill[Term.BILLET.value], bill[Term.SETUP.value] = c.metal_price * c.density * volume(shape), c.cast_setup
    return Piece(shape, c.cast_grain * math.sqrt(radius / 2))


@fuse
def extrude(piece: Piece, x: Record, c: Record, bill: Array) -> Piece:
    speed, friction, die, temperature = x["P1.speed"], x["P1.friction"], x["P1.die_length"], x["P1.temperature"]
    wide, length = piece.shape.r3, mean_height(piece.shape)
    narrow = min(x["P1.radius"], wide)
    _limit(bill, Term.DIE_GEOMETRY.value, x["P1.radius"] / wide - 0.95, c)  # a die must reduce by 5% at least
    strain = 2 * math.log(wide / narrow)
    cone = die * (wide**2 + wide * narrow + narrow**2) / 3
    rate = max(strain, 0.01) * speed * wide**2 / cone
    # A long die rubs more and a steep one shears more, within the textbook's 1.2 to 1.5.
    b = 1.5 - 0.3 * math.exp(-friction * die / (wide + narrow) - (wide - narrow) / die)
    pressure = _flow_stress(temperature, rate, c) * (0.8 + b * strain + length / wide)
    _limit(bill, Term.PRESS_CAPACITY.value, pressure * math.pi * wide**2 / 2 / c.extrusion_capacity - 1, c)
    bill[Term.SETUP.value] = c.extrude_setup
    shape, die_load = cylinder(narrow, length * (wide / narrow) ** 2), pressure * math.pi * (wide + narrow) * die / 4
    return _hot_work(piece, shape, strain, rate, length / speed, die_load, friction, temperature, c, bill)


@fuse
def upset(piece: Piece, x: Record, c: Record, bill: Array) -> Piece:
    shape = filled(
        volume(piece.shape), c.upset_radius1, x["P2.height1"], c.upset_radius2, x["P2.height2"], x["P2.height3"]
    )
    bill[Term.SETUP.value] = c.upset_setup
    return _press(piece, shape, x["P2.speed"], x["P2.friction"], x["P2.temperature"], c, bill)


@fuse
def machine_preform(piece: Piece, x: Record, c: Record, bill: Array) -> Piece:
    shape = cylinder(x["P3.radius"], x["P3.height"])
    return _machine(piece, shape, shape, 0.0, c.rough_removal, c, bill)


@fuse
def blocker_forge(piece: Piece, x: Record, c: Record, bill: Array) -> Piece:
    web, rim = x["P4.radius1"], x["P4.height2"]
    shape = filled(volume(piece.shape), web, x["P4.height1"], web, rim, rim)
    bill[Term.SETUP.value] = c.forge_setup
    return _press(piece, shape, x["P4.speed"], x["P4.friction"], x["P4.temperature"], c, bill)


@fuse
def rough_machine(piece: Piece, x: Record, c: Record, bill: Array) -> Piece:
    r1, r2 = x["P5.radius1"], x["P5.radius2"]
    shape = Profile(r1, x["P5.height1"], max(r1, r2), x["P5.height2"], x["P5.radius3"], x["P5.height3"])
    return _machine(piece, shape, shape, max(0.0, r1 / r2 - 1), c.rough_removal, c, bill)


@fuse
def envelope(c: Record) -> Profile:
    """Return the finished part with its allowance all round."""
    part, skin = Profile(*FINISHED), c.allowance
    inner = max(part.r1 - skin, 0.0)
    return Profile(inner, part.h1 + 2 * skin, inner, part.h2 + 2 * skin, part.r3 + skin, part.h3 + 2 * skin)


@fuse
def finish(piece: Piece, c: Record, bill: Array) -> Piece:
    """Charge for testing, treating and machining the workpiece to the finished part, and return that."""
    bill[Term.ULTRASONIC_TEST.value] = c.ultrasonic * volume(piece.shape)
    grain = piece.grain
    if grain > c.treat_above:
        bill[Term.HEAT_TREATMENT.value] = c.heat_treatment
        grain = max(grain * c.treated_share, c.treat_above)
    _limit(bill, Term.MICROSTRUCTURE.value, grain / c.grain_limit - 1, c)
    return _machine(Piece(piece.shape, grain), Profile(*FINISHED), envelope(c), 0.0, c.finish_removal, c, bill)


@fuse
def perform(process: int, piece: Piece, x: Record, c: Record, bill: Array) -> tuple[Piece, float]:
    """Return the workpiece after one process, and the dollars for it."""
    for i in range(ROW):
        bill[i] = 0.0
    if process == 0:
        piece = cast(x, c, bill)
    elif process == 1:
        piece = extrude(piece, x, c, bill)
    elif process == 2:
        piece = upset(piece, x, c, bill)
    elif process == 3:
        piece = machine_preform(piece, x, c, bill)
    elif process == 4:
        piece = blocker_forge(piece, x, c, bill)
    elif process == 5:
        piece = rough_machine(piece, x, c, bill)
    else:
        piece = finish(piece, c, bill)
    dollars = 0.0
    for term in range(TERMS):
        dollars += bill[term]
    return piece, dollars
