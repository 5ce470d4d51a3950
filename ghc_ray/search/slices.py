"""Calling a compiled driver a slice at a time, so that Python hears Ctrl-C and a failure stays its run's own."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import NumbaError

from ghc_ray.common.arrays import Array
from ghc_ray.jit.ahead import Block, new_block
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.primitives import call_python
from ghc_ray.search.checkpoint import NO_CHECKPOINTS, Checkpointer, Failures

SLICE_SECONDS = 0.02


class Timed(Protocol):
    elapsed: float


class Slice(NamedTuple):
    """A Slice tells a compiled loop which chains to run, and remembers how far it has come."""

    among: Array  # the chains to run
    cursor: Array  # the place among them that is being worked on
    stop: int  # the step to run them to
    y: Array  # room for a candidate
    block: Block
    clock: int  # the address of a Python function that tells the time


def new_slice(among: Array, stop: int, y: Any) -> Slice:
    """Return a Slice that begins with the first of these chains."""
    return Slice(among, np.zeros(1, np.int64), int(stop), y, new_block(), id(time.perf_counter))


@fuse
def has_work(run: Slice, budget: int) -> bool:
    """Return whether both chains and proposals are left."""
    return run.cursor[0] < len(run.among) and budget > 0


@fuse
def take_up(run: Slice) -> tuple[int, float]:
    """Return the chain or island that is to be worked on, and the time."""
    return run.among[run.cursor[0]], call_python(run.clock)


@fuse
def put_down(run: Slice, record: Timed, started: float, is_through: bool) -> None:
    """Charge the time since `take_up` to its record, and move on if it is through."""
    record.elapsed += call_python(run.clock) - started
    run.cursor[0] += is_through


def next_stride(stride: int, took: float, wanted: float) -> int:
    """Return how many steps should last `wanted` seconds, if `stride` steps took `took`. It grows at most 16-fold."""
    return max(1, int(min(stride * min(wanted / max(took, 1e-6), 16), 2**62)))


def in_slices(
    advance: Callable[[Slice, int], None], among: Array, stop: int, y: Any, checkpointer: Checkpointer = NO_CHECKPOINTS
) -> Failures:
    """Call `advance(run, budget)` until the cursor is through, and say why any chain failed."""
    run = new_slice(among, stop, y)
    failures: Failures = {}
    budget = checkpointer.first_slice
    while True:
        started = time.perf_counter()
        try:
            advance(run, budget)
        except NumbaError:
            raise
        except Exception as error:
            failures[int(among[run.cursor[0]])] = error
            run.cursor[0] += 1
        else:
            budget = next_stride(budget, time.perf_counter() - started, SLICE_SECONDS)
        if run.cursor[0] == len(among):
            return failures
        checkpointer.tick(failures)
