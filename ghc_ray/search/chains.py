"""The state of a batch of chains, and the bookkeeping that every driver shares."""

from typing import Any, NamedTuple

import numpy as np

from ghc_ray.compiled.fusing import Array, copy, fuse
from ghc_ray.search import rounding

slack = fuse(rounding.slack)

TRACE_POINTS = 200
NEVER = np.iinfo(np.int64).max

CHAIN = np.dtype(
    [
        ("neighbours", np.uint64, 2),  # stream keys
        ("acceptance", np.uint64, 2),
        ("noise", np.uint64, 2),
        ("cycle", np.int64),  # if not 0, proposals go through this many places in turn
        ("k", np.int64),  # outer loops completed
        ("step", np.int64),  # proposals made
        ("accepted", np.int64),
        ("cost", np.float64),
        ("best_cost", np.float64),
        ("to_beat", np.float64),  # the best cost, less what rounding could account for
        ("best_at", np.int64),
        ("target_at", np.int64),
        ("member", np.int64),  # of a set, or among the valid sequences
        ("proposed", np.int64),  # the member that the proposal leads to
        ("switches", np.int64),
        ("drawn", np.int64),  # outer loops whose member has been chosen
        ("first_k", np.int64),  # outer loops before the schedule last began anew
        ("elsewhere", np.float64),  # the best cost in other members
        ("traced", np.int64),  # trace points written
        ("elapsed", np.float64),
        ("at_best", np.bool_),  # x is the best solution, and has not been copied yet
        ("prepared", np.bool_),  # the move's tables describe x
        ("done", np.bool_),
    ],
    align=True,
)
POINT = np.dtype([("step", np.int64), ("accepted", np.int64), ("best_cost", np.float64), ("cost", np.float64)])


class Plan(NamedTuple):
    """What the chains of one configuration have in common."""

    temperatures: Array  # t_k
    ends: Array  # proposals made by the end of each outer loop
    target: float  # minus infinity for none
    stop_at_target: bool
    stride: int  # proposals between trace points, or NEVER
    drift: float  # ROUNDING where the cost is a running sum of deltas, else 0


class Chains(NamedTuple):
    """One row per chain. On a set of problems, a replication has a chain in each member, and one trace."""

    state: Any  # records of type CHAIN
    x: Array
    best: Array
    memory: Array  # the acceptance rule's
    trace: Any  # records of type POINT
    visits: Array  # outer loops that ended on each sequence


class Walker(NamedTuple):
    """One chain's rows, and room for its candidate."""

    chain: Any
    x: Array
    y: Array
    best: Array
    memory: Array


def as_python(chains: Chains) -> Chains:
    """The same chains, with fields that plain Python can read as attributes."""
    return chains._replace(state=chains.state.view(np.recarray), trace=chains.trace.view(np.recarray))


@fuse
def leave(walker: Walker, new_cost: float) -> None:
    """Call before x changes: the best solution is copied only when the chain is about to lose it."""
    chain = walker.chain
    if chain.at_best and not new_cost < chain.to_beat:
        copy(walker.x, walker.best)
        chain.at_best = False


@fuse
def arrive(chain: Any, plan: Plan, cost: float, step: int) -> None:
    """Call after x has changed, with its cost and the number of proposals made."""
    chain.cost, chain.member = cost, chain.proposed
    if cost < chain.to_beat:
        chain.best_cost, chain.best_at, chain.at_best = cost, step, True
        chain.to_beat = cost - slack(cost, plan.drift)
        if cost <= plan.target and chain.target_at == NEVER:
            chain.target_at = step
            chain.done = plan.stop_at_target


@fuse
def next_pause(chain: Any, plan: Plan) -> int:
    """The step at which the outer loop ends or a trace point is due."""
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
def fill_point(point: Any, step: int, accepted: int, best_cost: float, cost: float) -> None:
    point.step, point.accepted, point.best_cost, point.cost = step, accepted, best_cost, cost


@fuse
def spacing(count: int) -> int:
    """How many of this many proposals, loops or generations lie between two trace points."""
    return max(1, -(-count // TRACE_POINTS))
