"""Reading the rows of a results folder, also while a study writes to it."""

import functools
import os
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ghc_ray.common.arrays import Array, Flags
from ghc_ray.errors import InputError, warn
from ghc_ray.results.storage import call_log, parts
from ghc_ray.results.storage.folder import Folder
from ghc_ray.results.storage.location import folder_at
from ghc_ray.results.storage.manifest import Entry, Manifest, load
from ghc_ray.results.storage.schema import KEY, of_a_run
from ghc_ray.results.storage.setting_columns import SettingColumns

_PAGE = 2**16
_UNSEEN, _ANY_COST = 0, 1


class Store:
    """A Store reads the rows and the calls of the study that a folder's manifest describes."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self.schema = of_a_run(manifest.added)

    @classmethod
    def open(cls, location: str | os.PathLike[str]) -> Self:
        """Open the results in a folder or a bucket, for reading."""
        folder = folder_at(location)
        return cls(folder, load(folder))

    @functools.cached_property
    def settings(self) -> SettingColumns:
        """The settings of each configuration, as columns of the results."""
        return SettingColumns(self.manifest)

    @functools.cached_property
    def calls(self) -> pa.Table:
        """The calls of the runs with `log`, finished or not."""
        return self.calls_and_known.filter(call_log.IS_PAID)

    @functools.cached_property
    def calls_and_known(self) -> pa.Table:
        """The logged calls together with the results that were given as `known`."""
        is_logged = any(entry.settings.get("log") for entry in self.manifest.configurations)
        return call_log.read(self.folder, self.manifest) if is_logged else call_log.SCHEMA.empty_table()

    def places(self, rows: pa.Table) -> Array:
        """Return the place of each row's configuration in the manifest, or -1."""
        return pc.index_in(rows["config"], self._configs).fill_null(-1).to_numpy().astype(np.int64)

    def entry(self, config: str) -> Entry:
        """Return the manifest's entry for the configuration with this id."""
        return self.manifest.configurations[self.places(pa.table({"config": [config]}))[0]]

    @functools.cached_property
    def _configs(self) -> pa.Array:
        return pa.array([entry.config for entry in self.manifest.configurations])

    def tables(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """Yield the study's rows a file at a time, each run only once, and without the setting columns."""
        wanted = list(columns or self.schema.names)
        schema = pa.schema(self.schema.field(name) for name in dict.fromkeys([*wanted, *KEY.names, "best_cost"]))
        seen = _Seen(self)
        for name, table in self._files(schema):
            # A running study may have grown since its manifest was read.
            places = self.places(table)
            replications = table["replication"].to_numpy()
            planned = np.flatnonzero((places >= 0) & (replications < self.manifest.replications))
            costs = table["best_cost"].to_numpy()[planned]
            rows = planned[seen.new(places[planned], replications[planned], costs, name)]
            yield table.select(wanted) if len(rows) == len(table) else table.select(wanted).take(rows)

    def groups(self, columns: Sequence[str]) -> Iterator[tuple[str, pa.Table]]:
        """Yield consecutive rows of one configuration, with its id. A configuration may come up several times."""
        for table in self.tables(["config", *columns]):
            yield from parts.by_config(table)

    def _files(self, schema: pa.Schema) -> Iterator[tuple[str, pa.Table]]:
        def read(name: str) -> pa.Table:
            return parts.read(self.folder.open(name), f"{self.folder}/{name}", schema)

        for name, found in parts.each(self.folder, read):
            if isinstance(found, parts.Damaged):
                warn(f"{found}; its rows are left out, and running the study again redoes them")
            else:
                yield name, found


def conflict(folder: Folder, config: str, replication: int, name: str) -> InputError:
    """Return the error for a run that a folder holds twice, with different results."""
    return InputError(
        f"{folder}/runs holds replication {replication} of {config} twice, with different results; "
        f"one is in {name}. Remove the file that does not belong there."
    )


class _Seen:
    """Detects duplicate rows by remembering a checksum of each run's cost. Memory is allocated a page at a time."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._pages: dict[int, Array] = {}
        self._is_timed = np.array([entry.is_timed for entry in store.manifest.configurations])

    def new(self, places: Array, replications: Array, costs: Array, name: str) -> Flags:
        """Tell which of these rows are met for the first time."""
        keys = places * self._store.manifest.replications + replications
        bits = costs.view(np.uint64)
        marks = np.where(np.isnan(costs) | self._is_timed[places], _ANY_COST, bits % np.uint64(2**32 - 5) + 2)
        distinct, first, which = np.unique(keys, return_index=True, return_inverse=True)
        before = np.zeros(len(distinct), np.uint32)
        pages, starts = np.unique(distinct // _PAGE, return_index=True)
        for page, start, end in zip(pages.tolist(), starts, [*starts[1:], len(distinct)], strict=False):
            known, slots = self._pages.setdefault(page, np.zeros(_PAGE, np.uint32)), distinct[start:end] % _PAGE
            before[start:end] = known[slots]
            known[slots] = np.maximum(known[slots], marks[first[start:end]])
        earlier = np.where(before == _UNSEEN, marks[first], before)[which]
        for row in np.flatnonzero((earlier != marks) & (np.minimum(earlier, marks) > _ANY_COST))[:1]:
            config = self._store.manifest.configurations[places[row]].config
            raise conflict(self._store.folder, config, replications[row], name)
        return (before[which] == _UNSEEN) & (first[which] == np.arange(len(keys)))
