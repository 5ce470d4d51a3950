"""The state of a batch of chains, and the bookkeeping that every driver shares."""

from typing import NamedTuple

import numpy as np

from ghc_ray.common.arrays import Array, Key, Struct, record_type
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import copy, is_interpreted
from ghc_ray.search import rounding
from ghc_ray.search.steering.state import Steering

slack = fuse(rounding.slack)

TRACE_POINTS = 200
NEVER = np.iinfo(np.int64).max


class Chain(Struct):
    """A chain is one run's path through the solutions. This is all of its state but the solutions themselves."""

    neighbours: Key  # stream keys
    acceptance: Key
    noise: Key
    cycle: int  # if not 0, proposals go through this many places in turn
    k: int  # outer loops completed
    step: int  # proposals made
    accepted: int
    cost: float
    best_cost: float
    to_beat: float  # the best cost, less what rounding could account for
    best_at: int
    target_at: int
    member: int  # of a set, or among the valid sequences
    proposed: int  # the member that the proposal leads to
    switches: int
    drawn: int  # outer loops whose member has been chosen
    first_k: int  # outer loops before the schedule last began anew
    elsewhere: float  # the best cost in other members
    traced: int  # trace points written
    elapsed: float
    at_best: bool  # x is the best solution, and has not been copied yet
    prepared: bool  # the move's tables describe x
    weighed: bool  # its steering holds the constraints' entries for x
    is_steered: bool
    done: bool


class Point(Struct):
    """One point of a trace."""

    step: int
    accepted: int
    best_cost: float
    cost: float


CHAIN, POINT = record_type(Chain), record_type(Point)


class Plan(NamedTuple):
    """A Plan holds what the chains of one configuration have in common."""

    temperatures: Array  # t_k, or NaN where each chain steers its own
    loops: int  # in one pass through the schedule
    ends: Array  # proposals made by the end of each outer loop
    target: float  # minus infinity for none
    stop_at_target: bool
    stride: int  # proposals between trace points, or NEVER
    drift: float  # ROUNDING where the cost is a running sum of deltas, else 0


class Chains(NamedTuple):
    """This holds a batch's arrays, with one row per chain.

    On a set, a run has a chain in each member, and one trace.
    """

    state: Array  # records of type CHAIN
    x: Array
    best: Array
    memory: Array  # the acceptance rule's
    trace: Array  # records of type POINT
    visits: Array  # outer loops that ended on each sequence
    steering: Steering


class Walker(NamedTuple):
    """A Walker is one chain's rows, and room for its candidate."""

    chain: Chain
    x: Array
    y: Array
    best: Array
    memory: Array
    steering: Steering  # of all chains
    row: int


@fuse
def leave(walker: Walker, new_cost: float) -> None:
    """Save the best solution if the chain is about to leave it. Call this before x changes."""
    chain = walker.chain
    if chain.at_best and (is_interpreted() or not new_cost < chain.to_beat):
        copy(walker.x, walker.best)
        chain.at_best = False


@fuse
def arrive(chain: Chain, plan: Plan, cost: float, step: int) -> None:
    """Record the new cost, and any new best or reached target. Call this after x has changed."""
    chain.cost, chain.member = cost, chain.proposed
    if cost < chain.to_beat:
        chain.best_cost, chain.best_at, chain.at_best = cost, step, True
        chain.to_beat = cost - slack(cost, plan.drift)
        if cost <= plan.target and chain.target_at == NEVER:
            chain.target_at = step
            chain.done = plan.stop_at_target


@fuse
def next_pause(chain: Chain, plan: Plan) -> int:
    """Return the step at which the outer loop ends or a trace point is due."""
    end = plan.ends[chain.k]
    return end if plan.stride == NEVER else min(end, chain.traced * plan.stride)


@fuse
def pause(chains: Chains, i: int, plan: Plan) -> None:
    """Do what is due at this step: end outer loops, end the run, write a trace point."""
    chain = chains.state[i]
    while not chain.done and chain.step == plan.ends[chain.k]:
        if chains.visits.size:
            chains.visits[i, chain.member] += 1
        chain.k += 1
        chain.done = chain.k == len(plan.ends)
    if plan.stride != NEVER and (chain.done or chain.step == chain.traced * plan.stride):
        trace_point(chains, i)


@fuse
def trace_point(chains: Chains, i: int) -> None:
    """Add the chain's present state to its run's trace."""
    chain = chains.state[i]
    point = chains.trace[i % len(chains.trace), chain.traced]
    fill_point(point, chain.step, chain.accepted, min(chain.best_cost, chain.elsewhere), chain.cost)
    chain.traced += 1


@fuse
def fill_point(point: Point, step: int, accepted: int, best_cost: float, cost: float) -> None:
    """Write these values into a point of a trace."""
    point.step, point.accepted, point.best_cost, point.cost = step, accepted, best_cost, cost


@fuse
def spacing(count: int) -> int:
    """Return how many of this many proposals, loops or generations lie between two trace points."""
    return max(1, -(-count // TRACE_POINTS))
