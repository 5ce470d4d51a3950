"""Matching a study with what its folder already holds."""

import importlib.metadata
import platform

from ghc_ray.common.package import VERSION
from ghc_ray.errors import InputError, within
from ghc_ray.results.storage import manifest, raising
from ghc_ray.results.storage.compatibility import grown
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.inventory import Inventory
from ghc_ray.results.storage.manifest import Entry, Manifest
from ghc_ray.results.storage.setting_columns import kind_of
from ghc_ray.results.storage.store import Store
from ghc_ray.spaces.legend import storable
from ghc_ray.study.recognition import recognise
from ghc_ray.study.settings import known
from ghc_ray.study.study import Study


def describe(study: Study) -> Manifest:
    """Return the study's manifest. It shares the configurations' settings, so calibration shows in both."""
    columns: dict[str, str] = {name: setting.column for name, setting in known().items() if setting.column}
    for configuration in study.configurations:
        for name, value in configuration.settings.items():
            if name not in columns:
                columns[name] = kind_of(value)
    versions = {"ghc-ray": VERSION, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in ("numba", "numpy", "pyarrow", "ray")}
    algorithms = (algorithm for model in study.models for algorithm in model.algorithms.values())
    return Manifest(
        study.replications,
        columns,
        [
            Entry(c.id, c.settings, c.calibrated, c.digests, c.left_out, c.unseen_calls, c.initial)
            for c in study.configurations
        ],
        {model.digest: storable(model.problem.legend) for model in study.models},
        [versions],
        strict={digest: each.strict for digest, each in study.identities.items() if each.strict != each.digest},
        defaults=study.edition,
        varied=study.varied,
        added={name: kind for algorithm in algorithms for name, kind in algorithm.columns.items()},
        tuning=study.tuning,
    )


def match(study: Study, folder: Folder, *, may_write: bool = False) -> tuple[Store, Inventory]:
    """Return the store as the study will leave it, and what the folder holds now.

    Only raising a budget writes to it.
    """
    has_manifest = manifest.NAME in folder.names()
    if not has_manifest and folder.names("runs"):
        raise InputError(f"{folder} has runs but no {manifest.NAME}, so they cannot be matched with a study")
    if not has_manifest:
        return Store(folder, wanted := _wanted(study, folder)), Inventory(folder, wanted)
    try:
        stored = manifest.load(folder)
    except manifest.EmptyManifest:
        return _restored(study, folder)
    found = Inventory(folder, stored, study.replications)
    if not found.has_successes:  # nothing to mix with: a broken model may be mended, and calibrated anew
        return Store(folder, _wanted(study, folder)), found
    with within(folder):
        if stored.tuning and not study.tuning:
            raise InputError(
                "it holds a tuning, which goes on with `tune`; for an ordinary study, choose another folder"
            )
        continuing(study, stored)
        heirs = raising.raised(stored, wanted := _wanted(study, folder))
        merged = grown(raising.with_heirs(stored, heirs), wanted)
        if heirs and may_write:
            raising.hand_over(folder, stored, heirs, merged)
            found = Inventory(folder, merged)
    for configuration, entry in zip(study.configurations, merged.configurations, strict=True):
        configuration.settings = entry.settings
    return Store(folder, merged), found


def continuing(study: Study, stored: Manifest) -> None:
    """Read the study as the folder does: with its defaults, and its digests for the same code."""
    study.use_defaults(stored.defaults)
    recognise(study, stored.digests(), stored.strict)


def _restored(study: Study, folder: Folder) -> tuple[Store, Inventory]:
    """Rows with the study's ids are its own, so the study can stand in for a manifest that was emptied."""
    for edition in range(study.edition, 0, -1):
        study.use_defaults(edition)
        wanted = _wanted(study, folder)
        found = Inventory(folder, wanted)
        if not any(part.is_foreign for part in found.parts):
            return Store(folder, wanted), found
    raise InputError(f"{folder}/{manifest.NAME} is empty, and the folder has runs that this study lacks")


def _wanted(study: Study, folder: Folder) -> Manifest:
    wanted = describe(study)
    wanted.files = {name: folder.place_of(path) for name, path in study.files.items()}
    return wanted
