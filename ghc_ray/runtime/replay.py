"""Running one stored replication again."""

import os

import pyarrow.compute as pc

from ghc_ray.errors import InputError
from ghc_ray.problems.costs import COMPILED, DERIVED
from ghc_ray.results.report.replaying import python_objects
from ghc_ray.results.storage.schema import LATER, MEASURED
from ghc_ray.results.storage.store import Store
from ghc_ray.runtime.answer.solved import Solved
from ghc_ray.runtime.answer.solving import one_replication
from ghc_ray.runtime.resume import continuing
from ghc_ray.search.algorithms import ALGORITHMS
from ghc_ray.settings.setting import Settings
from ghc_ray.study.reading import read

_MAY_DIFFER = ("elapsed", "cost_mode", "trace_points", "loop_lengths", "outputs")  # an output may be a timing


def replay(store: Store, config: str, replication: int, objects: dict[str, object]) -> Solved:
    """Run a stored replication again.

    The result's `.differences` has the stored and the new value of each column that differs.
    """
    entries = [entry for entry in store.manifest.configurations if entry.config.startswith(str(config))]
    if len(entries) != 1:
        raise InputError(f"{store.folder} has {len(entries) or 'no'} configurations whose id starts with {config!r}")
    (entry,) = entries
    wanted = (pc.field("config") == entry.config) & (pc.field("replication") == replication)
    rows = [row for table in store.tables() for row in table.filter(wanted).to_pylist()]
    if not rows:
        raise InputError(f"{store.folder} holds no replication {replication} of {entry.config}")
    stored = rows[0]
    settings: Settings = entry.settings | {"trace": True} | objects
    if name := next((name for name in python_objects(entry) if name not in objects), None):
        raise InputError(f"{name} was a Python object, which is not stored; use ghc.load(...).replay(..., {name}=...)")
    settings = ALGORITHMS[settings["algorithm"]].repeating(settings, stored)
    # The run may have been on by default and fallen back to Python, or have had a default that N no longer brings.
    settings["compile"] = bool(settings.get("compile")) and stored["cost_mode"] in (DERIVED, COMPILED)
    # A file is looked for where it was, seen from the results, and then from the current folder.
    moved = {name: store.folder.file_at(place) for name, place in store.manifest.files.items()}
    study = read(None, settings, {name: path for name, path in moved.items() if os.path.exists(path)})
    continuing(study, store.manifest)
    for name, digest in entry.digests.items():
        if study.configurations[0].digests.get(name) != digest:
            raise InputError(f"{name} = {entry.settings.get(name)!r} has changed since this run was stored")
    again = one_replication(study, replication)
    # A column that came after the first release is null in the rows from before.
    stated = [*MEASURED.names, *(name for name in (*LATER.names, *store.manifest.added) if stored[name] is not None)]
    pairs = {name: (stored[name], getattr(again, name, None)) for name in stated if name not in _MAY_DIFFER}
    again.differences = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
    return again
