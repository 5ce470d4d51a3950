"""Raising the `budget` of a stored study. Its calls pass to the new configuration, whose runs go on from them."""

from dataclasses import replace

import pyarrow.compute as pc

from ghc_ray.errors import InputError
from ghc_ray.results.storage import parts
from ghc_ray.results.storage.call_log import CallLog
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.inventory import Inventory
from ghc_ray.results.storage.manifest import Entry, Manifest
from ghc_ray.results.storage.store import Store
from ghc_ray.results.storage.upkeep import Upkeep

SUBFOLDER = "superseded"  # keeps the rows of the lower budgets
RAISED = ("budget", "reevaluations")  # the second follows the first by default


def raised(stored: Manifest, wanted: Manifest) -> dict[str, Entry]:
    """Return the entry that replaces each stored configuration whose budget the study has now raised, by its id."""
    old, new = ({entry.config for entry in each.configurations} for each in (stored, wanted))
    lost = [entry for entry in stored.configurations if entry.config not in new and "budget" in entry.settings]
    added = [entry for entry in wanted.configurations if entry.config not in old and "budget" in entry.settings]
    found = {}
    for entry in sorted(lost, key=_budget):
        higher = [other for other in added if _budget(other) > _budget(entry) and _rest(other) == _rest(entry)]
        if not higher:
            continue
        if entry.settings["algorithm"] != "guided" or not entry.settings["log"]:
            raise InputError(
                f"budget was {_budget(entry)}, and can be raised only for the guided search with its calls logged; "
                "choose another folder"
            )
        added.remove(heir := min(higher, key=_budget))
        stage = {name: entry.settings[name] for name in RAISED if name in entry.settings}
        found[entry.config] = replace(
            heir, settings=heir.settings | {"raised_from": [*entry.settings.get("raised_from", ()), stage]}
        )
    return found


def with_heirs(stored: Manifest, heirs: dict[str, Entry]) -> Manifest:
    """Return the manifest with those entries in place of the stored ones."""
    return replace(stored, configurations=[heirs.get(entry.config, entry) for entry in stored.configurations])


def hand_over(folder: Folder, stored: Manifest, heirs: dict[str, Entry], grown: Manifest) -> None:
    """Pass the stored calls on to the raised configurations, and set their old rows aside.

    After a crash at any point, the folder holds every call under the configuration that its manifest names.
    """
    if not folder.can_delete:
        raise InputError("a budget can be raised only where files may be deleted; use another folder, with `known`")
    log, store = CallLog(folder, grown), Store(folder, stored)
    log.copy({config: heir.config for config, heir in heirs.items()})
    rows = (table.filter(pc.field("config").isin(list(heirs))) for table in store.tables())
    if tables := [each for table in rows if len(table) for each in store.settings.added_to(table)]:
        parts.write(folder, parts.encoded(tables), SUBFOLDER)
    found = Inventory(folder, stored)
    found.discard(heirs.keys())
    Upkeep(store).mend(found, drop_failed=False)
    grown.save(folder)
    log.forget(heirs.keys())


def _budget(entry: Entry) -> int:
    return int(entry.settings["budget"])


def _rest(entry: Entry) -> dict[str, object]:
    return {name: value for name, value in entry.stated().items() if name not in RAISED}
