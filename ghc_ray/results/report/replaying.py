"""What it takes to repeat a stored run, and the command or the call that does so."""

import shlex

from ghc_ray.built_in.kinds import KINDS
from ghc_ray.results.storage.manifest import Entry
from ghc_ray.results.storage.store import Store


def python_objects(entry: Entry) -> list[str]:
    """Return the settings that were given as Python objects. Those are not stored, so a replay needs them again."""

    def is_stored(name: str, value: str) -> bool:
        if name == "known":
            return not value.startswith("<")
        return ".py:" in value or (name == "problem" and value in KINDS)

    names = sorted(entry.digests.keys() - {"instance", "initial", "fixed"})
    return [name for name in names if not is_stored(name, entry.settings[name])]


def how_to_replay(store: Store, config: str, replication: int) -> str:
    """Return the command that repeats a run, or the Python call if the run needs Python objects."""
    folder = str(store.folder)
    if objects := "".join(f", {name}={name}" for name in python_objects(store.entry(config))):
        return f"ghc.load({folder!r}).replay({config!r}, {replication}{objects}).differences  # empty if it matches"
    return f"ghc-ray replay {shlex.quote(folder)} --config {config} --replication {replication}"
