"""The spaces that come with the package."""

from ghc_ray.settings.setting import Setting
from ghc_ray.spaces.bits import Bits
from ghc_ray.spaces.grid import Grid
from ghc_ray.spaces.integers import Integers
from ghc_ray.spaces.lists.space import Lists
from ghc_ray.spaces.permutation import Permutation
from ghc_ray.spaces.product import Product
from ghc_ray.spaces.sequences.space import Sequences
from ghc_ray.spaces.space import Space
from ghc_ray.spaces.subset import Subset
from ghc_ray.spaces.table import Table

SPACES: list[type[Space]] = [Permutation, Bits, Integers, Subset, Lists, Table, Grid, Sequences, Product]


def settings() -> dict[str, Setting]:
    """Return the settings that any of the spaces declare, by name."""
    return {name: setting for space in SPACES for name, setting in space.settings.items()}
