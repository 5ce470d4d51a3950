"""The random generator that a noisy cost draws from, seeded anew for every evaluation."""

import ctypes

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import entry, fuse
from ghc_ray.jit.streams import draw


class Noise:
    """This holds a NumPy generator whose state can be reset in nanoseconds, also from compiled code."""

    def __init__(self) -> None:
        self.generator = np.random.Generator(np.random.SFC64(0))
        # Writing the state in place takes nanoseconds, and works in compiled code too. It is four
        # words, and a fifth for a 32-bit number that was drawn ahead.
        address = self.generator.bit_generator.ctypes.state_address
        self.state = np.ctypeslib.as_array((ctypes.c_uint64 * 5).from_address(address))

    def seeded(self, word: int) -> np.random.Generator:
        """Return the generator, seeded anew from this word."""
        entry(reseed)(self.state, word)
        return self.generator


@fuse
def reseed(state: Array, word: int) -> None:
    """Set a generator's state from one random word."""
    for i in range(4):
        state[i] = draw((word, word), i)
    state[4] = 0
