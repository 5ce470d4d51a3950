"""The ways to find what a proposal would cost: in full, by the move's delta, or by a follower."""

import functools
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.journal import count_written, new_journal
from ghc_ray.jit.primitives import call_c, call_python, copy, usually
from ghc_ray.jit.streams import draw
from ghc_ray.search.chains import Walker
from ghc_ray.search.follower import CLOSE_CALL, CONTROLLER_AT, ENTRIES_AT, UNKNOWN, go_to
from ghc_ray.search.landscape import Cost, Data, Landscape, change, checked
from ghc_ray.spaces.mix import Mix
from ghc_ray.spaces.move import Change, Move, Proposal, no_tables, no_update


class Trial(Hashable, Protocol):
    """A Trial returns the change in cost that a proposal would make, and the cost that it would lead to."""

    def __call__(self, walker: Walker, data: Data, proposal: Proposal, step: int, /) -> tuple[float, float]: ...


class Costing(NamedTuple):
    """A Costing is the three functions by which a loop finds and keeps the costs of its proposals."""

    # Before a chain's proposals. It gives the room for their candidates, in a tuple since it can return no bare array.
    begin: Callable[[Walker, Data], tuple[Array]]
    trial: Trial
    update: Callable[[Array, Data, Proposal], None]  # just before the last proposal is applied


def costing(landscape: Landscape, sees_candidate: bool) -> Costing:
    """Return the quickest Costing that the landscape allows."""
    move = landscape.move
    if landscape.is_by_address and not move.delta:
        return Costing(_begin, _by_changes_or_in_full(move.apply, landscape.cost), _keep)
    trial = in_full = _in_full(move.apply, landscape.cost)
    if move.delta and not landscape.constraints:  # they need the whole candidate
        trial = trial_of(move, landscape.cost, landscape.finite, sees_candidate)
        trial = _by_move(trial, in_full) if isinstance(landscape.data.move, Mix) else trial
    return _with_tables(move, trial)


@functools.cache
def _with_tables(move: Move, trial: Trial) -> Costing:
    prepare, update = move.prepare or no_tables, move.update or no_update

    @fuse
    def begin(walker: Walker, data: Data) -> tuple[Array]:
        if not walker.chain.prepared:
            prepare(walker.x, data.move)
            walker.chain.prepared = True
        return (walker.y,)

    @fuse
    def update_tables(x: Array, data: Data, proposal: object) -> None:
        update(x, data.move, proposal)

    return Costing(begin, trial, update_tables)


@functools.cache
def _in_full(apply: Change, cost: Cost) -> Trial:
    @fuse
    def in_full(walker: Walker, data: Data, proposal: object, step: int) -> tuple[float, float]:
        copy(walker.x, walker.y)
        apply(walker.y, data.move, proposal)
        new_cost = checked(cost(walker.y, data.cost, draw(walker.chain.noise, step + 1)))
        return change(walker.chain.cost, new_cost), new_cost

    return in_full


@functools.cache
def trial_of(move: Move, cost: Cost, finite: bool, sees_candidate: bool) -> Trial:
    """Return the Trial that uses the move's delta, or the whole cost if it has none."""
    apply, delta, in_full = move.apply, move.delta, _in_full(move.apply, cost)
    if delta is None:
        return in_full

    @fuse
    def by_delta(walker: Walker, data: Data, proposal: object, step: int) -> tuple[float, float]:
        if not finite and not usually(walker.chain.cost != math.inf):  # no difference leads back from infinity
            return in_full(walker, data, proposal, step)
        if sees_candidate:
            copy(walker.x, walker.y)
            apply(walker.y, data.move, proposal)
        d = float(delta(walker.x, data.move, proposal))
        if not finite and not usually(d > -math.inf):
            raise ValueError("the delta is NaN or minus infinity")
        return d, walker.chain.cost + d

    return by_delta


@functools.cache
def _by_move(by_delta: Trial, in_full: Trial) -> Trial:
    @fuse
    def trial(walker: Walker, data: Any, proposal: int, step: int) -> tuple[float, float]:
        if data.move.states[proposal].has_delta:
            return by_delta(walker, data, proposal, step)
        return in_full(walker, data, proposal, step)

    return trial


@fuse
def _begin(walker: Walker, data: Data) -> tuple[Array]:
    """Bring the follower to this chain's solution.

    A follower's state depends on the solution alone, so chains can share one and no checkpoint need hold it.
    """
    walker.chain.prepared = True
    if not data.is_followed:
        return (walker.y,)
    go_to(walker.x, data.follower, len(data.follower.terms) > 0)  # or else they may be a candidate's
    data.follower.chain[CONTROLLER_AT] = walker.steering.controllers[walker.row :].ctypes.data
    data.follower.chain[ENTRIES_AT] = walker.steering.entries[walker.row :].ctypes.data
    return (data.follower.y,)


@functools.cache
def _by_changes_or_in_full(apply: Change, cost: Cost) -> Trial:
    in_full = _in_full(apply, cost)

    @fuse
    def trial(walker: Walker, data: Data, proposal: object, step: int) -> tuple[float, float]:
        if not usually(data.is_followed):
            return in_full(walker, data, proposal, step)
        follower = data.follower
        call_c(follower.undo, follower.memory, 0, 0)
        journal = new_journal(follower.y, follower.log)
        apply(journal, data.move, proposal)
        verdict, new_cost = call_c(follower.attempt, follower.memory, count_written(journal), 0), follower.values[0]
        is_doubtful = verdict == CLOSE_CALL and new_cost < walker.chain.to_beat  # only a new best must be certain
        if is_doubtful or verdict == UNKNOWN or not new_cost > -math.inf:
            new_cost = checked(call_python(follower.ask))
        return change(walker.chain.cost, new_cost), new_cost

    return trial


@fuse
def _keep(x: Array, data: Data, proposal: object) -> None:
    if data.is_followed:
        call_c(data.follower.keep, data.follower.memory, 0, 0)
