"""The exact optimum of one sequence, by a search over workpieces from process to process.

Of two workpieces with the same shape, one with no higher cost and no coarser grain is at least as good from
there on. A workpiece is also dropped once its cost, plus the least that the rest can cost, reaches a
limit. The limit rises until some design comes in under it.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ghc_ray.built_in.rotor import grids
from ghc_ray.built_in.rotor.processes import ROW, SHAPE_TERMS, TERMS, Piece, Term, envelope, finish, perform
from ghc_ray.built_in.rotor.profiles import Profile, cylinder, volume
from ghc_ray.common.arrays import Array, Record
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.primitives import copy
from ghc_ray.spaces.records import RecordLayout, record_of
from ghc_ray.spaces.sequences.space import Sequences
from ghc_ray.spaces.space import description_of

ROUGH_MACHINE, FINISH = 5, 6
GRAIN, COST, BOUND, CHOICE = 6, 7, 8, 9  # a state's columns, after the six of its shape


class Stage(NamedTuple):
    process: int
    first: int  # the place of its parameters in a design
    choices: Array  # every combination of them
    alike: int  # how many consecutive choices give the same shape
    setup: float  # the least that it charges for set-up,
    setups: float  # and the later processes together
    is_last: bool  # only finishing follows
    floors: Array  # for each choice, the penalties that it leads to whatever the workpiece


def best_design(space: Sequences, sequence: str, constants: Array) -> Array:
    """Return the cheapest design of this sequence."""
    mask = space.mask_of(sequence)
    stages = _stages(space, space.flags_of(mask).nonzero()[0].tolist()[:-1], constants)
    blank = np.zeros(space.size, np.int64)
    blank[: len(space.processes)] = space.flags_of(mask)
    if stages[-1].process == ROUGH_MACHINE:
        entry(_find_floors)(stages[-1], blank.copy(), description_of(space).layout(), constants, np.zeros(ROW))
    limit, rise = 1 + stages[0].setups, 0.03
    while (design := _search(space, stages, blank, constants, limit)) is None:
        limit, rise = limit * (1 + rise), rise * 1.05
    return design


def _stages(space: Sequences, processes: list[int], constants: Array) -> list[Stage]:
    c, names = constants[0], list(space.grid.parameters)
    machining = c["machine_setup"]
    setups = [c["cast_setup"], c["extrude_setup"], c["upset_setup"], machining, c["forge_setup"], machining, machining]
    stages = []
    for place, process in enumerate(processes):
        own = [i for i, name in enumerate(names) if name.startswith(f"P{process}.")]
        counts = space.grid.shape.counts[own].tolist()
        alike = math.prod(n for i, n in zip(own, counts, strict=True) if not grids.shapes(names[i].partition(".")[2]))
        choices = np.array(list(itertools.product(*map(range, counts))))
        later = float(sum(setups[p] for p in [*processes[place + 1 :], FINISH]))
        floors = np.zeros(len(choices))
        stages.append(
            Stage(process, own[0], choices, alike, float(setups[process]), later, place == len(processes) - 1, floors)
        )
    return stages


def _search(space: Sequences, stages: list[Stage], blank: Array, constants: Array, limit: float) -> Array | None:
    """Return the best design, if it costs less than the limit."""
    layout, x, bill = description_of(space).layout(), blank.copy(), np.zeros(ROW)
    states, designs = np.zeros((1, CHOICE + 1)), blank[None]
    for stage in stages:
        found, parents = [np.zeros((0, CHOICE + 1))], [np.zeros(0, np.int64)]
        room, every = np.zeros((len(stage.choices), CHOICE + 1)), np.arange(len(stage.choices))
        groups = np.split(np.arange(len(states)), np.flatnonzero(_new_shape(states))[1:])
        for group in sorted(groups, key=lambda group: states[group[0], BOUND]):
            # What fails for the cheapest cost together with the finest grain, fails for all of this shape.
            count = entry(_successors)(states[group].min(axis=0), stage, every, x, layout, constants, bill, limit, room)
            hopeful = room[:count, CHOICE].astype(np.int64)
            for parent in group if count else ():
                count = entry(_successors)(states[parent], stage, hopeful, x, layout, constants, bill, limit, room)
                found.append(room[:count].copy())
                parents.append(np.full(count, parent))
                if stage.is_last and count:
                    limit = room[:count, BOUND].min()
        states = np.concatenate(found)
        if not len(states):
            return None
        keep = np.array([states[:, BOUND].argmin()]) if stage.is_last else _front(states)
        states, designs = states[keep], designs[np.concatenate(parents)[keep]]
        designs[:, stage.first : stage.first + stage.choices.shape[1]] = stage.choices[states[:, CHOICE].astype(int)]
    return designs[0]


def _new_shape(states: Array) -> Array:
    return np.any(np.diff(states[:, :GRAIN], axis=0, prepend=-1), axis=1)


def _front(states: Array) -> Array:
    """Return the indices of the Pareto-optimal states in cost and grain within each shape, ordered by shape."""
    order = np.lexsort((states[:, GRAIN], states[:, COST], *states[:, :GRAIN].T))
    shapes = np.cumsum(_new_shape(states[order]))
    ranks = np.unique(states[order, GRAIN], return_inverse=True)[1] - shapes * len(states)
    return order[ranks < np.minimum.accumulate(np.concatenate([[1], ranks[:-1]]))]


@fuse
def put(row: Array, piece: Piece) -> None:
    """Write a workpiece's shape and grain into the start of a row."""
    for i, length in enumerate(piece.shape):
        row[i] = length
    row[GRAIN] = piece.grain


@fuse
def _find_floors(stage: Stage, x: Array, layout: RecordLayout, constants: Array, bill: Array) -> None:
    """Find each cut's unavoidable penalties: if it leaves too little of a huge workpiece, it does so of any."""
    ample = Piece(cylinder(1e3, 1e3), 0.0)
    for choice in range(len(stage.choices)):
        copy(stage.choices[choice], x[stage.first :])
        piece, _ = perform(stage.process, ample, record_of(x, layout), constants[0], bill)
        stage.floors[choice] = bill[Term.MACHINING_GEOMETRY.value]
        _least_to_come(piece, stage, constants[0], bill)
        stage.floors[choice] += bill[Term.MACHINING_GEOMETRY.value]


@fuse
def _excess(piece: Piece) -> float:
    return max(0.0, volume(piece.shape) - volume(Profile(*grids.FINISHED)))


@fuse
def _least_to_come(piece: Piece, stage: Stage, c: Record, bill: Array) -> float:
    if not stage.is_last:
        metal, part, needed = volume(piece.shape), volume(Profile(*grids.FINISHED)), volume(envelope(c))
        cheapest = min(c.rough_removal, c.finish_removal)
        # Either P6 gets all the metal that it needs, and tests and cuts it, or there is a penalty.
        finishing = 0.999 * (c.ultrasonic * needed + (c.finish_removal - cheapest) * (needed - part))
        short = 1 - metal / needed
        finishing = c.penalty + c.penalty_rate * short if short > 0.001 else min(finishing, c.penalty)
        return stage.setups + _excess(piece) * cheapest + finishing
    for i in range(ROW):
        bill[i] = 0.0
    finish(piece, c, bill)
    return _sum(bill, TERMS)


@fuse
def _sum(bill: Array, terms: int) -> float:
    total = 0.0
    for term in range(terms):
        total += bill[term]
    return total


@fuse
def _successors(
    state: Array,
    stage: Stage,
    tried: Array,
    x: Array,
    layout: RecordLayout,
    constants: Array,
    bill: Array,
    limit: float,
    room: Array,
) -> int:
    """Write to `room` the workpieces from the `tried` choices that may stay under the limit, and return how many."""
    before = Piece(Profile(state[0], state[1], state[2], state[3], state[4], state[5]), state[GRAIN])
    c, count, shape, hopeless = constants[0], 0, -1, False
    spent = state[COST] + stage.setup + stage.setups + _excess(before) * min(c.rough_removal, c.finish_removal)
    for choice in tried:
        is_new_shape = choice >= (shape + 1) * stage.alike
        if (hopeless and not is_new_shape) or spent + stage.floors[choice] >= limit:
            continue
        copy(stage.choices[choice], x[stage.first :])
        piece, dollars = perform(stage.process, before, record_of(x, layout), c, bill)
        if is_new_shape:
            shape, least = choice // stage.alike, state[COST] + stage.setup + _sum(bill, SHAPE_TERMS)
            hopeless = least + _least_to_come(Piece(piece.shape, 0.0), stage, c, bill) >= limit
        bound = state[COST] + dollars + _least_to_come(piece, stage, c, bill)
        if bound < limit:
            put(room[count], piece)
            room[count, COST], room[count, BOUND], room[count, CHOICE] = state[COST] + dollars, bound, choice
            count += 1
    return count
