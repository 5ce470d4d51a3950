"""A stand-in for `Random` that goes through every way in which a move's choices can fall.

So the neighbours of a solution, and their probabilities, come from the very move that the engine runs.
"""

import functools
from typing import NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import overload_method

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import INLINED, Function, fuse

MAX_CHOICES = 64


class NotEnumerable(ValueError):
    """A move draws in a way that does not allow listing its neighbours."""

    pass


class Script(NamedTuple):
    """A Script answers a move's draws with preset choices, and records how many options each had."""

    choices: Array
    options: Array  # how many there were for each choice
    depth: Array  # one number: the choices made so far
    chance: Array  # one number: their probability

    def below(self, n: int) -> int:
        """Return the next choice of the script, and note how many options it had."""
        depth = self.depth[0]
        if depth == MAX_CHOICES:
            raise NotEnumerable("the move may draw without end, so its neighbours cannot be listed")
        self.options[depth], self.depth[0] = n, depth + 1
        self.chance[0] /= n
        return int(self.choices[depth])

    def _pick(self, sums: Array) -> int:
        n = 1
        while sums[n - 1] < 1:
            n += 1
        i = self.below(n)
        self.chance[0] *= n * (sums[i] - (sums[i - 1] if i else 0.0))
        return i

    def uniform(self) -> float:
        """Refuse the draw, since real numbers cannot be listed."""
        if self.depth[0] >= 0:  # always; it lets Numba see a return type
            raise NotEnumerable(
                "the move calls random.uniform(), so its neighbours cannot be listed; use random.below()"
            )
        return 0.0


def new_script() -> Script:
    """Allocate a Script that is set to the first way."""
    return Script(np.zeros(MAX_CHOICES, np.int64), np.zeros(MAX_CHOICES, np.int64), np.zeros(1, np.int64), np.ones(1))


SCRIPT = numba.typeof(new_script())


@fuse
def rewind(script: Script) -> None:
    """Set the script back to the first way in which the choices can fall."""
    for depth in range(MAX_CHOICES):
        script.choices[depth] = 0
    script.depth[0], script.chance[0] = 0, 1.0


@fuse
def turn(script: Script) -> bool:
    """Advance the script to the next way, like an odometer. Return False once all ways have been gone through."""
    depth = script.depth[0] - 1
    script.depth[0], script.chance[0] = 0, 1.0
    while depth >= 0:
        script.choices[depth] += 1
        if script.choices[depth] < script.options[depth]:
            return True
        script.choices[depth] = 0
        depth -= 1
    return False


def _compiled(method: Function, script: types.NamedTuple) -> Function | None:
    return method if script.instance_class is Script else None


_register = functools.partial(overload_method, types.NamedTuple, strict=False, jit_options=INLINED)
_register("below")(lambda self, n: _compiled(Script.below, self))
_register("_pick")(lambda self, sums: _compiled(Script._pick, self))
_register("uniform")(lambda self: _compiled(Script.uniform, self))
