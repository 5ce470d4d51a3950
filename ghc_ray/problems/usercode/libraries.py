"""The installed packages that a user's code may call. Its machine code is stale once one of them has changed."""

import functools
import os
import re
import sys
import types
from collections.abc import Iterator
from importlib import metadata

from ghc_ray.common.package import VERSION
from ghc_ray.problems.usercode.own_code import is_local
from ghc_ray.problems.usercode.strict_fingerprint import StrictWalk

_IN_EVERY_KEY = {"ghc_ray", "llvmlite", "numba", "numpy", *sys.stdlib_module_names}


def machine_code_fingerprint(value: object) -> str:
    """Return a digest of a user's code, and of the packages that it refers to, with all that those require."""
    walk = _NotingPackages()
    digest, packages = walk.digest(value), frozenset(walk.packages - _IN_EVERY_KEY)
    return walk.digest((digest, VERSION, _installed_files(packages) if packages else []))


class _NotingPackages(StrictWalk):
    def __init__(self) -> None:
        super().__init__()
        self.packages: set[str] = set()

    def _parts(self, value: object) -> Iterator[object]:
        name = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None)
        if isinstance(name, str) and not is_local(sys.modules.get(name)):
            self.packages.add(name.partition(".")[0])
        return super()._parts(value)


@functools.cache
def _installed_files(packages: frozenset[str]) -> list[str]:
    """Return each distribution's list of files, which holds their hashes.

    Numba's plug-ins may compile any package's calls.
    """
    owners, plug_ins = metadata.packages_distributions(), metadata.entry_points(group="numba_extensions")
    due = [name for package in packages for name in owners.get(package, ())]
    due += [each.dist.name for each in plug_ins if each.dist]
    found: dict[str, str] = {}
    while due:
        for each in () if (name := due.pop()) in found else metadata.distributions(name=name):
            found[name] = each.version + (each.read_text("RECORD") or "")
            due += [re.split(r"[^\w.-]", need)[0] for need in each.requires or () if "extra ==" not in need]
    # A module that was merely copied among the packages belongs to no distribution.
    files = [getattr(sys.modules.get(package), "__file__", None) for package in sorted(packages - owners.keys())]
    return sorted(found.values()) + [str(os.stat(file).st_mtime_ns) for file in files if file]
