"""A sweep as a space to draw from. A point has a share from 0 to 1 for each list and each range."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ghc_ray.common.arrays import Array
from ghc_ray.settings.setting import Settings
from ghc_ray.spaces.ranges import Range, is_number
from ghc_ray.study.ranged import has_range

RESOLUTION = 300  # a real number gets the fewest digits that give its range about so many steps
CASES = "cases"

Path = tuple[int | str, ...]  # of an axis: its list's name, then the option, the setting and the entry


class Sweep:
    """A Sweep turns points into settings. Each swept setting is a list of options, and so are the cases."""

    def __init__(self, swept: dict[str, list[Any]], cases: list[Settings]) -> None:
        self.lists = {name: [{name: each} for each in _in_order(values)] for name, values in swept.items()}
        self.lists |= {CASES: cases} if cases else {}
        paths: list[Path] = [(name,) for name, options in self.lists.items() if len(options) > 1]
        paths += [path for path, value in self._entries() if isinstance(value, Range)]
        self._axes = {path: axis for axis, path in enumerate(paths)}

    @property
    def size(self) -> int:
        """The number of axes."""
        return len(self._axes)

    @property
    def settings(self) -> set[str]:
        """The names of the swept settings."""
        return {name for options in self.lists.values() for option in options for name in option}

    def values_of(self, setting: str) -> list[Any]:
        """Return the values and ranges that the sweep lists for a setting."""
        return [option[setting] for options in self.lists.values() for option in options if setting in option]

    def as_text(self) -> dict[str, str]:
        """Return each list as text, with a Python function by its name."""

        def text(value: object) -> str:
            return repr(value) if isinstance(value, Range) else getattr(value, "__name__", type(value).__name__)

        shown = {n: each if n == CASES else [option[n] for option in each] for n, each in self.lists.items()}
        return {name: json.dumps(each, default=text, ensure_ascii=False) for name, each in shown.items()}

    def with_each_option(self, count: int, rng: np.random.Generator) -> Iterator[Array]:
        """Yield so many points for each option of each list, all of which take it.

        Only a list's first hundred options count.
        """
        for name, options in self.lists.items():
            for place in range(min(100, len(options))):
                points = rng.random((count, self.size))
                if len(options) > 1:
                    points[:, self._axes[name,]] = (place + 0.5) / len(options)
                yield points

    def bounds(self) -> dict[str, list[float]]:
        """Return the lowest and highest number of each setting that has a range."""
        spans = {
            name: [each for each in self.values_of(name) if isinstance(each, Range)] for name in sorted(self.settings)
        }
        return {name: [min(s.low for s in own), max(s.high for s in own)] for name, own in spans.items() if own}

    def logarithmic(self) -> list[str]:
        """Return the columns whose range has that scale, or whose listed values span a factor of 10."""
        ends, scales = defaultdict[str, list[float]](list), defaultdict[str, list[bool]](list)
        for (_, _, setting, *entry), value in self._entries():
            column = f"{setting}[{entry[0]}]" if entry else str(setting)
            if isinstance(value, Range):
                scales[column].append(value.log)
            ends[column] += [value.low, value.high] if isinstance(value, Range) else [value] * is_number(value)
        positive = {column: own for column, own in ends.items() if own and min(own) > 0}
        return [c for c, own in positive.items() if (any(scales[c]) if scales[c] else max(own) >= 10 * min(own))]

    def chosen(self, point: Sequence[float]) -> tuple[int, ...]:
        """Return the place of the option that a point takes from each list."""
        shares = (point[self._axes[name,]] if len(options) > 1 else 0 for name, options in self.lists.items())
        return tuple(
            min(int(s * len(each)), len(each) - 1) for s, each in zip(shares, self.lists.values(), strict=True)
        )

    def at(self, point: Sequence[float]) -> Settings:
        """Return the settings at a point of the unit cube."""

        def drawn(value: object, path: Path) -> object:
            if isinstance(value, list) and has_range(value):
                return [drawn(each, (*path, place)) for place, each in enumerate(value, 1)]
            return number_at(value, point[self._axes[path]]) if isinstance(value, Range) else value

        return {
            setting: drawn(value, (name, place, setting))
            for (name, options), place in zip(self.lists.items(), self.chosen(point), strict=True)
            for setting, value in options[place].items()
        }

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """Draw so many points as a Latin hypercube."""
        cells = rng.permuted(np.tile(np.arange(count), (self.size, 1)), axis=1).T
        return np.asarray((cells + rng.random(cells.shape)) / count)

    def near(self, points: Array, rng: np.random.Generator) -> Array:
        """Draw a neighbour of each point. Steps have mixed lengths, and now and then an axis is drawn anew."""
        reach = np.exp(rng.uniform(math.log(0.03), math.log(0.3), (len(points), 1)))
        moved = (points + reach * rng.standard_normal(points.shape)).clip(0, 1)
        return np.where(rng.random(points.shape) < 0.5 / self.size, rng.random(points.shape), moved)

    def _entries(self) -> Iterator[tuple[Path, Any]]:
        for name, options in self.lists.items():
            for place, option in enumerate(options):
                for setting, value in option.items():
                    if isinstance(value, list):
                        yield from (((name, place, setting, i), each) for i, each in enumerate(value, 1))
                    else:
                        yield (name, place, setting), value


def number_at(span: Range, share: float) -> float:
    """Return the number that lies this share of the way through a range, with few digits."""
    low, high = span.low, span.high + (span.step or 0)  # so that the last step is drawn as often as its neighbour
    exact = low * (high / low) ** share if span.log else low + (high - low) * share
    if span.step:
        return span[min(int((exact - low) / span.step + 1e-9), len(span) - 1)]
    slope = exact * math.log(high / low) if span.log else high - low
    return min(max(round(exact, math.ceil(-math.log10(slope / RESOLUTION))), low), high) if slope else low


def _in_order(values: list[Any]) -> list[Any]:
    """Numbers by size, so that neighbours in the list are alike."""
    return sorted(values) if all(map(is_number, values)) else values
