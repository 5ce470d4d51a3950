"""Holding some settings equal, where not every setting applies everywhere."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ghc_ray.results.tables import Row


def contexts(stated: Sequence[Row]) -> list[tuple[Row, list[int]]]:
    """Group places by their values. One that lacks a setting joins every group that its other values fit."""
    found: list[tuple[Row, list[int]]] = []
    # Sets of groups, as the bits of a number.
    having: dict[str, int] = defaultdict(int)
    holding: dict[tuple[str, object], int] = defaultdict(int)
    for place in sorted(range(len(stated)), key=lambda place: -len(stated[place])):
        values, fitting = stated[place], (1 << len(found)) - 1
        for name, value in values.items():
            fitting &= holding[name, _hashable(value)] | ~having[name]
        if not fitting:
            fitting = 1 << len(found)
            found.append(({}, []))
        for group in _bits(fitting):
            known, places = found[group]
            places.append(place)
            for name in (name for name in values if name not in known):
                known[name] = values[name]
                having[name] |= 1 << group
                holding[name, _hashable(values[name])] |= 1 << group
    return [(values, sorted(places)) for values, places in found]


def _hashable(value: object) -> object:
    return repr(value) if isinstance(value, list | dict) else value


def _bits(number: int) -> Iterator[int]:
    while number:
        yield (highest := number.bit_length() - 1)
        number ^= 1 << highest
