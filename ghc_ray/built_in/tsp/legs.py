"""A route as a person reads it."""

import math
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from ghc_ray.common.plain_text import printable
from ghc_ray.spaces.legend import as_key


def leg_lines(stops: Sequence[object], legs: Iterable[float]) -> Iterator[str]:
    """Yield each stop with the leg that leads to it, and the sum so far. A round trip ends at its start again."""
    names, total = [printable(as_key(stop)) for stop in stops], 0.0
    width = max(4, *map(cell_len, names))
    yield f"{'stop':<{width}}  {'leg':>10}  {'so far':>10}"
    yield names[0]
    for name, leg in zip([*names[1:], names[0]], legs, strict=False):
        total += leg
        figures = f"{leg:>10.6g}  {total:>10.7g}" if leg < math.inf else f"{'no road':>10}"
        yield f"{name}{' ' * (width - cell_len(name))}  {figures}"
