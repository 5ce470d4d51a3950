"""When a study's settings imply a population, and the defaults that then follow."""

from collections.abc import Callable, Iterable

from ghc_ray.search.ohc.improving import LOOPS
from ghc_ray.search.ohc.schemes import is_own_fill
from ghc_ray.search.rules import registry as rules
from ghc_ray.search.schedules.calibration import TemperatureRange
from ghc_ray.settings.setting import Settings

_POPULATION = {"algorithm": "ohc"}
_SUIT_ANY_POPULATION = {"M", "islands", "migrate_every", "stall", "top"}


def mentions_breeding(given: Settings) -> bool:
    """Return whether the user has said how a population makes its new designs."""
    return bool({"improve", "fill"} & given.keys())


def allows_any_population(given: Settings, of_the_search: set[str]) -> bool:
    """Return whether the given settings among `of_the_search` leave the kind of population open."""
    return given.get("algorithm", "ohc") == "ohc" and given.keys() & of_the_search <= _SUIT_ANY_POPULATION


def implied_by(given: Settings, own_temperatures: Callable[[], TemperatureRange | None]) -> Settings:
    """Return the defaults that follow from `improve`, or from a fill that the problem brings."""
    if given.get("algorithm", "ohc") != "ohc" or not ("improve" in given or is_own_fill(given.get("fill"))):
        return {}
    if given.get("improve") and not rules.is_chosen(given) and (found := own_temperatures()):
        return _POPULATION | {"t0": found.t0(), "beta": round((found.cold / found.hot) ** (1 / LOOPS), 3)}
    return _POPULATION | rules.steered_schedule(given)


def beside_other_fills(fills: Iterable[object]) -> Settings:
    """Return the default for a sweep of fills. If one of them implies a population, all of them do."""
    return dict(_POPULATION) if any(map(is_own_fill, fills)) else {}
