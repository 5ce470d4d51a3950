"""The setting `work`: every candidate makes as many proposals, since N follows from K, or K from the rest."""

import math
from collections.abc import Callable

from ghc_ray.errors import InputError
from ghc_ray.search.ghc.loops import MAX_N
from ghc_ray.settings.setting import MAX_K, Settings
from ghc_ray.spaces.ranges import Range, is_number
from ghc_ray.study.configuration import Configuration
from ghc_ray.tuning.sweep import Sweep

CLOSE_ENOUGH, FAR_OFF = 0.005, 1.5  # a share of the work, and a factor


class OutsideTheSweep(InputError):
    """The work needs a K or an N that the sweep does not allow. That is expected of some draws."""


class EqualWork:
    """This works out the K or N that brings each combination to the same work."""

    def __init__(self, work: int, sweep: Sweep) -> None:
        self._work, self._bounds = work, {name: _bounds(name, sweep) for name in ("K", "N")}
        self._is_k_free = not (values := sweep.values_of("K")) or any(isinstance(each, Range) for each in values)
        self.follower = "K" if "N" in sweep.settings and "K" not in sweep.settings else "N"

    def lengths(self, given: Settings, resolve: Callable[[Settings], Configuration], is_drawn: bool) -> Settings:
        """Return the K or N that bring these settings to the work.

        A drawn combination must keep to the sweep's bounds.
        """

        def share(lengths: Settings) -> float:
            return max(1, resolve(given | lengths).usual_evaluations) / self._work

        def fitted(name: str, lengths: Settings) -> Settings:
            value = 100
            for _ in range(4):  # the work is nearly proportional to it
                value = min(max(1, round(value / share(lengths | {name: value}))), MAX_K if name == "K" else MAX_N)
            return lengths | {name: value}

        applied = resolve(given).settings
        for name in applied.keys() & {"seconds", "patience", "budget"}:
            raise InputError(f"work cannot go with {name}, which already gives every run the same")
        lengths = fitted(self.follower if "N" in applied else "K", {})
        if "N" in lengths and self._is_k_free and abs(share(lengths) - 1) > CLOSE_ENOUGH:
            lengths = fitted("K", lengths)  # a small N comes in coarse steps
        if not 1 / FAR_OFF < share(lengths) < FAR_OFF:
            raise OutsideTheSweep(f"no {' or '.join(lengths)} brings these settings to work = {self._work:,}")
        for name, value in lengths.items() if is_drawn and "N" in applied else ():
            if not self._bounds[name][0] <= value <= self._bounds[name][1]:
                raise OutsideTheSweep(f"work = {self._work:,} needs {name} = {value:,}, which lies outside the sweep")
        return lengths


def _bounds(name: str, sweep: Sweep) -> tuple[float, float]:
    ends = [
        end for each in sweep.values_of(name) for end in ((each.low, each.high) if isinstance(each, Range) else [each])
    ]
    for end in (end for end in ends if end is not None and not is_number(end)):
        raise InputError(f"work cannot go with {name} = {end!r}, since it needs a number to adjust")
    numbers = list(filter(is_number, ends))
    return min(numbers, default=1), max(numbers, default=math.inf)
