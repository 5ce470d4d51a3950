"""Checking a study against its folder. It may only grow, so that rows of different studies never mix."""

import math
from dataclasses import replace

from ghc_ray.errors import InputError, shown
from ghc_ray.results.storage.manifest import Entry, Manifest
from ghc_ray.results.storage.raising import RAISED
from ghc_ray.settings.setting import AMENDABLE

_CONTENT = {
    "instance": "the content of",
    "initial": "the solution given as",
    "known": "the content of",
    "fixed": "the meaning of",
    "problem": "the code or data of",
}


def grown(stored: Manifest, wanted: Manifest) -> Manifest:
    """Extend the stored manifest to the wanted one, keeping calibration and column types. Refuse any other change."""
    advice = "A stored study can only grow; undo the change, or choose another folder."
    if wanted.replications < stored.replications:
        raise InputError(f"replications was {stored.replications}, and is now {wanted.replications}. {advice}")
    old = {entry.config: entry for entry in stored.configurations}
    new = {entry.config for entry in wanted.configurations}
    for entry in stored.configurations:
        if entry.config not in new:
            added = [candidate for candidate in wanted.configurations if candidate.config not in old]
            raise InputError(f"{_change(entry, added, wanted.configurations)}. {advice}")
    return replace(
        wanted,
        columns=wanted.columns | stored.columns,
        configurations=[_with_stored(entry, old.get(entry.config, entry)) for entry in wanted.configurations],
        versions=stored.versions + [versions for versions in wanted.versions if versions not in stored.versions],
        optima=stored.optima,
        files=stored.files | wanted.files,
        defaults=stored.defaults,
        added=stored.added | wanted.added,
    )


def _with_stored(entry: Entry, stored: Entry) -> Entry:
    newer = {name: entry.settings[name] for name in AMENDABLE if name in entry.settings}
    return replace(entry, settings=entry.settings | stored.settings | newer)


def _change(lost: Entry, added: list[Entry], every: list[Entry]) -> str:
    was = lost.stated()

    def differences(entry: Entry) -> list[str]:
        now = entry.stated()
        return [name for name in was | now if repr(was.get(name)) != repr(now.get(name))]

    nearest = min(added or every, key=lambda entry: len(differences(entry)))
    # Settings come and go with others, as t0 does with the rule.
    names = [name for name in differences(nearest) if name in was and name in nearest.settings] or differences(nearest)
    if lost.settings.get("budget", math.inf) < nearest.settings.get("budget", 0):  # that alone would have been allowed
        names = [name for name in differences(nearest) if name not in RAISED] or names
    elif "budget" in names:  # what follows from the budget has changed with it
        names = [name for name in names if name == "budget" or name not in RAISED]
    if not added:
        values = ", ".join(f"{name} = {_value(lost, name)}" for name in names)
        return f"the stored configuration with {values} is no longer in the study"
    # A file's content differs anyway when another setting chose another file.
    stated = [name for name in names if _value(lost, name) != _value(nearest, name)]
    return "; ".join(
        f"{name} was {_value(lost, name)}, and is now {_value(nearest, name)}" for name in stated
    ) or "; ".join(_other_content(lost, nearest, name) for name in names)


def _other_content(old: Entry, new: Entry, name: str) -> str:
    if name in old.digests and old.digests[name].partition("-r")[0] == new.digests.get(name, "").partition("-r")[0]:
        return f"this release has revised problem = {_value(old, 'problem')}, so its rows differ from the stored ones"
    return f"{_CONTENT.get(name, 'the code of')} {name} = {_value(old, name)} has changed"


def _value(entry: Entry, name: str) -> str:
    if name in entry.calibrated:
        return "calibrated"
    return shown(entry.settings[name]) if name in entry.settings else "left out"
