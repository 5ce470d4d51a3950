"""The rotor as a problem."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ghc_ray.built_in.base import BuiltIn
from ghc_ray.built_in.rotor import constants, exact, grids
from ghc_ray.built_in.rotor.processes import ROW, Piece, perform
from ghc_ray.built_in.rotor.profiles import cylinder
from ghc_ray.common.arrays import Array, Record
from ghc_ray.jit import cache
from ghc_ray.jit.code_digest import code_digest
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.jit.random import Random
from ghc_ray.problems.base import Optimum
from ghc_ray.spaces.legend import Legend
from ghc_ray.spaces.records import record_of
from ghc_ray.spaces.sequences import proposals
from ghc_ray.spaces.sequences.proposals import Shape
from ghc_ray.spaces.sequences.space import Sequences
from ghc_ray.spaces.space import description_of

# Parameters that violate no limit on any of the five sequences, under the default constants.
FEASIBLE = {
    "sequence": "P0P2P5P6",
    "P0": {"radius": 3.0, "height_ratio": 2.0},
    "P1": {"radius": 2.5, "speed": 0.5, "friction": 0.8, "die_length": 4.0, "temperature": 1742},
    "P2": {"height1": 3.5, "height2": 3.5, "height3": 2.5, "speed": 0.4, "friction": 0.2, "temperature": 1787},
    "P3": {"radius": 2.5, "height": 3.5},
    "P4": {"radius1": 2.5, "height1": 0.625, "height2": 1.75, "speed": 0.8, "friction": 0.2, "temperature": 1832},
    "P5": {"radius1": 1.5, "height1": 0.625, "radius2": 2.5, "height2": 2.0, "radius3": 4.25, "height3": 1.75},
}


class Shop(NamedTuple):
    """The data that the rotor's compiled cost and start work on."""

    constants: Array  # one record
    bill: Array  # a row for each process, as the last design costed left it
    pieces: Array  # and the workpiece after each
    feasible: Array
    shape: Shape


@fuse
def cost(x: Record, shop: Shop) -> float:
    piece, total = Piece(cylinder(0.0, 0.0), 0.0), 0.0
    for process, on in enumerate((x["P0"], x["P1"], x["P2"], x["P3"], x["P4"], x["P5"], x["P6"])):
        if on:
            piece, dollars = perform(process, piece, x, shop.constants[0], shop.bill[process])
            exact.put(shop.pieces[process], piece)
            total += dollars
    return total


@fuse
def near_feasible(x: Array, shop: Shop, random: Random) -> None:
    """Start as the report does: on any sequence, with parameters next to those of one feasible design."""
    copy(shop.feasible, x)
    mask = proposals.any_sequence(shop.shape, random)
    proposals.redesign(x, shop.shape, (mask, proposals.vary_each(x, shop.shape, -1, random)))


class Rotor(BuiltIn):
    """This is the problem of making the rotor at the least cost, under the constants in `params`."""

    space: Sequences

    def __init__(self, params: Mapping[str, Any], space: Sequences | None = None) -> None:
        self.constants = constants.resolved(params)
        feasible = np.array(grids.space().encode(FEASIBLE))
        self._other_space, space = space, space or grids.space()
        processes = len(space.processes)
        shop = Shop(
            constants.as_record(self.constants),
            np.zeros((processes, ROW)),
            np.zeros((processes, 7)),
            feasible,
            space.shape_for(None)[0],
        )
        content = (list(self.constants.values()), space.grid.shape.counts)
        super().__init__(space, cost, content=content, data=shop, moves={}, starts={"feasible": near_feasible})

    @property
    def legend(self) -> Legend:
        return self.space.legend | {"rotor": self.constants}

    @property
    def has_cheap_optima(self) -> bool:
        return True

    def optima(self) -> dict[str, Optimum]:
        landscape = self.landscape("single", "random")
        designs = _best_designs(tuple(self.constants.items()), self._other_space)
        return {name: Optimum(landscape.cost_of(np.array(x)), list(x)) for name, x in designs.items()}

    def books(self, solution: list[int]) -> tuple[float, Array, Array]:
        """Return a design's cost, its bill by process and term, and the workpiece after each process."""
        shop = self.data._replace(bill=np.zeros_like(self.data.bill), pieces=np.zeros_like(self.data.pieces))
        return entry(cost)(description_of(self.space).arguments(np.array([solution]))[0], shop), shop.bill, shop.pieces


@functools.lru_cache(64)
def _best_designs(values: tuple[tuple[str, float], ...], space: Sequences | None) -> dict[str, list[int]]:
    """They take seconds to find, and every study of the rotor asks, so they are kept beside the machine code."""
    space, record = space or grids.space(), constants.as_record(dict(values))
    key = cache.key_of(code_digest(Path(__file__).parent, record_of), values, space.identity())
    if stored := cache.load(key):
        return json.loads(stored)
    designs = {name: exact.best_design(space, name, record).tolist() for name in space.names}
    cache.save(key, json.dumps(designs).encode())
    return designs
