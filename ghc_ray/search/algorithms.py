"""The algorithms that `algorithm` can name."""

from ghc_ray.errors import either
from ghc_ray.search.algorithm import Algorithm
from ghc_ray.search.guided.algorithm import Guided
from ghc_ray.search.ohc.algorithm import Ordinal
from ghc_ray.search.sghc.algorithm import InTurn, Simultaneous
from ghc_ray.settings.setting import Setting, one_of

DEFAULT = "ghc"
# Their settings become columns in this order.
ALGORITHMS: dict[str, Algorithm] = {"sghc": Simultaneous(), "ghc": InTurn(), "ohc": Ordinal(), "guided": Guided()}


def choice() -> Setting:
    """Return the declaration of the setting `algorithm`."""
    return Setting(one_of(*ALGORITHMS), either(sorted(ALGORITHMS)), "text")


def settings() -> dict[str, Setting]:
    """Return the settings that any of the algorithms declare, by name."""
    return {name: setting for algorithm in ALGORITHMS.values() for name, setting in algorithm.settings().items()}
