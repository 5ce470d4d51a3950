"""Moves in a table, which a loop calls by address. Together they are again a move, whose data is the table.

They may differ in their data, in the stretch of the solution that they change, in how they describe a proposal, and in
having a delta. The table holds the latest proposal, so the loop knows it only as the number of the move that made it.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numba import types

from ghc_ray.common.arrays import Array, Struct, record_type
from ghc_ray.jit.fusing import Function, Origin, fuse, origin, uncompiled
from ghc_ray.jit.journal import JOURNAL, entries_of
from ghc_ray.jit.packing import Packed, unpacked
from ghc_ray.jit.proposals import ProposalBuffer, read_proposal, write_proposal
from ghc_ray.jit.random import RANDOM, Random
from ghc_ray.jit.tables import FunctionTable, call
from ghc_ray.spaces.move import STAYS, Arm, Destination, Move

_PROPOSE, _APPLY, _DELTA, _PREPARE, _UPDATE, _DESTINATION = range(6)  # what an arm's function can be asked to do


class _ArmData(NamedTuple):
    start: int
    stop: int
    buffer: ProposalBuffer
    data: object


class _ArmState(Struct):
    has_delta: bool
    has_tables: bool
    is_prepared: bool  # its tables describe the current solution


_ARM_STATE = record_type(_ArmState)


class ArmFunctions(FunctionTable):
    """One function for each arm, as (task, x, random), so that an arm is compiled in one piece."""

    signature = types.float64(types.intp, JOURNAL, RANDOM)

    def __init__(self, arms: Sequence[Arm], destination: Destination | None) -> None:
        self.arms, self.buffer = arms, ProposalBuffer()
        super().__init__(
            (_tasks_of(arm.move, destination), _ArmData(arm.start, arm.stop, self.buffer, arm.data)) for arm in arms
        )


class Mix(NamedTuple):
    """This is the data of a table of moves."""

    functions: ArmFunctions
    states: Array
    sums: Array  # the running sums of the moves' fixed shares; empty for a lone move, which needs no draw
    steered: int  # the number of moves if a run steers their shares, and else 0
    has_destination: bool


def mixed(
    arms: Sequence[Arm], shares: Sequence[float] = (), is_steered: bool = False, destination: Destination | None = None
) -> Arm:
    """Combine the arms into one move, which picks among them by these shares unless a run steers it.

    Further arms than there are shares are picked only by a chain whose overrides say so.
    """
    functions, sums = ArmFunctions(arms, destination), np.cumsum(shares, dtype=float)
    states = np.array([(bool(arm.move.delta), bool(arm.move.prepare), False) for arm in arms], _ARM_STATE)
    has_tables = states["has_tables"].any()
    move = Move(
        propose=propose,
        apply=apply,
        delta=delta if states["has_delta"].any() else None,
        prepare=prepare if has_tables else None,
        update=update if has_tables else None,
    )
    mix = Mix(functions, states, sums / sums[-1:], len(shares) * is_steered, bool(destination))
    return Arm(move if functions.is_compiled else move.with_code(uncompiled), mix)


def leaves(arm: Arm) -> list[Arm]:
    """Return the moves that this one is made of, or else itself."""
    return [leaf for each in arm.data.functions.arms for leaf in leaves(each)] if isinstance(arm.data, Mix) else [arm]


def can_write_journal(move: Move) -> bool:
    """Return whether the move's `apply` is sure to work on a journal in place of an array."""
    return origin(move.apply) == Origin.OURS and not move.delta


def described(arm: Arm, x: Array, word: int, proposal: Any) -> object:
    """Return a proposal as the move that made it describes it. A mix gives only that move's number."""
    if isinstance(data := arm.data, Mix):
        proposal = arm.move.propose(x, data, Random(word))
    while isinstance(data, Mix):
        proposal, data = data.functions.buffer.proposal, data.functions.arms[proposal].data
    return proposal


@fuse
def propose_by(x: Array, mix: Mix, which: int, random: Random) -> int:
    """Let move number `which` propose, after filling its tables if they are out of date."""
    state = mix.states[which]
    if state.has_tables and not state.is_prepared:
        call(mix.functions, which, _PREPARE, x, random)
        state.is_prepared = True
    call(mix.functions, which, _PROPOSE, x, random)
    return which


@fuse
def propose(x: Array, mix: Mix, random: Random) -> int:
    """Pick a move by the fixed shares, let it propose, and return its number."""
    return propose_by(x, mix, random._pick(mix.sums) if len(mix.sums) else 0, random)


@fuse
def apply(x: Array, mix: Mix, which: int) -> None:
    """Apply the latest proposal, which move number `which` made."""
    call(mix.functions, which, _APPLY, x, Random(np.uint64(0)))


@fuse
def delta(x: Array, mix: Mix, which: int) -> float:
    return call(mix.functions, which, _DELTA, x, Random(np.uint64(0)))


@fuse
def prepare(x: Array, mix: Mix) -> None:
    for which in range(len(mix.states)):
        call(mix.functions, which, _PREPARE, x, Random(np.uint64(0)))
        mix.states[which].is_prepared = True


@fuse
def update(x: Array, mix: Mix, which: int) -> None:
    """Update the tables of the move that was made.

    The other moves' tables fall behind, and are filled anew when their turn comes.
    """
    call(mix.functions, which, _UPDATE, x, Random(np.uint64(0)))
    for other in range(len(mix.states)):
        mix.states[other].is_prepared &= other == which


@fuse
def destination(x: Array, mix: Mix, which: int) -> int:
    """Return the member that the latest proposal leads to, or STAYS."""
    return int(call(mix.functions, which, _DESTINATION, x, Random(np.uint64(0)))) if mix.has_destination else STAYS


@functools.cache
def _tasks_of(move: Move, own_destination: Destination | None) -> Function:
    own_propose, own_apply, own_delta, own_prepare, own_update = cast(list[Function], list(vars(move).values()))
    is_noted = can_write_journal(move)

    # Numba drops the branches for what the move lacks, since it knows the closure's values.
    @fuse
    def perform(packed: Packed[_ArmData], task: int, whole: Array, random: Random) -> float:
        start, stop, buffer, data = unpacked(packed)
        journal = whole[start:stop]
        x = entries_of(journal)
        if task == _PROPOSE:
            write_proposal(buffer, own_propose(x, data, random))
            return 0.0
        proposal = read_proposal(buffer, own_propose, x, data, random)
        if task == _APPLY:
            if is_noted:
                own_apply(journal, data, proposal)
            else:
                own_apply(x, data, proposal)
        if own_delta is not None and task == _DELTA:
            return float(own_delta(x, data, proposal))
        if own_prepare is not None and task == _PREPARE:
            own_prepare(x, data)
        if own_update is not None and task == _UPDATE:
            own_update(x, data, proposal)
        if own_destination is not None and task == _DESTINATION:
            return float(own_destination(x, data, proposal))
        return 0.0

    return perform
