"""Counter-based random streams: a value is a function of its stream's key and its index.

So a chain needs no generator state, and may skip a draw that it does not need.
"""

import enum
from typing import Any

import numpy as np
from numba.core.types import Type
from numba.extending import overload

from ghc_ray.common.arrays import Array, Key
from ghc_ray.jit.fusing import INLINED, Function

GOLDEN = 0x9E3779B97F4A7C15
_FIRST, _SECOND = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_MASK = 2**64 - 1


class Stream(enum.IntEnum):
    """Each purpose has its own random stream, so that draws for one never shift those for another."""

    INITIAL = 0
    NEIGHBOURS = 1
    ACCEPTANCE = 2
    MEMBERS = 3
    NOISE = 4
    SAMPLES = 5
    INSTANCE = 6


def draw(key: Key, index: int | np.int64) -> Any:
    """Return the 64-bit word at this index of the stream with this key.

    This is SplitMix64 with half of the key entering midway, so that two streams are different
    sequences and not two stretches of the same one.
    """
    z = (int(key[0]) + int(index) * GOLDEN) & _MASK
    z = ((z ^ z >> 30) * _FIRST & _MASK) ^ int(key[1])
    z = (z ^ z >> 27) * _SECOND & _MASK
    return z ^ z >> 31


def draws(key: Key, index: int | Array) -> Array:
    """Do what `draw` does for arrays of keys (the two words along the first axis) or of indices."""
    return _mixed(key, np.atleast_1d(index).astype(np.uint64))


def _mixed(key: Key, index: Any) -> Any:
    z = np.uint64(key[0]) + np.uint64(index) * np.uint64(GOLDEN)
    z = (z ^ z >> np.uint64(30)) * np.uint64(_FIRST) ^ np.uint64(key[1])
    z = (z ^ z >> np.uint64(27)) * np.uint64(_SECOND)
    return z ^ z >> np.uint64(31)


@overload(draw, strict=False, jit_options=INLINED)
def _compiled_draw(key: Type, index: Type) -> Function:
    return _mixed


def keys(seed: int, replications: int | Array, stream: Stream) -> Array:
    """Return one key per replication, as rows. A Feistel network makes them distinct for distinct inputs."""
    right = np.atleast_1d(replications).astype(np.uint64) << np.uint64(8) | np.uint64(stream)
    left = np.full_like(right, seed)
    for round_ in range(1, 5):
        left, right = right, left ^ draws((right, round_), round_)
    return np.stack([left, right], axis=1)
