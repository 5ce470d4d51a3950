"""The rows in a results folder."""

import functools
import os
import secrets
import time
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ghc_ray.errors import InputError, warn
from ghc_ray.results.folder import Folder, folder_at
from ghc_ray.results.manifest import NAME, Manifest, load
from ghc_ray.results.schema import KEY, of_a_run
from ghc_ray.results.setting_columns import SettingColumns

Flags = np.ndarray[tuple[int], np.dtype[np.bool_]]


class Damaged(InputError):
    pass


def _is_out_of_reach(error: Exception) -> bool:
    """Such a file may be sound."""
    return bool(getattr(error, "errno", None)) or "AWS Error" in str(error) or isinstance(error, MemoryError)


def set_aside_damaged(folder: Folder) -> None:
    """Move each file that cannot be read whole to DIR/damaged, so that its runs count as missing."""
    for name in folder.names("runs") if NAME in folder.names() else ():
        try:
            if name.endswith(".parquet"):
                with pq.ParquetFile(folder.open(name), page_checksum_verification=True) as file:
                    for _ in file.iter_batches(4096):
                        pass
        except (pa.ArrowException, OSError) as error:
            if _is_out_of_reach(error):
                raise
            folder.move(name, name.replace("runs/", "damaged/"))
            warn(f"{folder}/{name} is damaged; it is now in {folder}/damaged, and its runs are done again")


class Store:
    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self.schema = of_a_run()

    @functools.cached_property
    def settings(self) -> SettingColumns:
        return SettingColumns(self.manifest)

    def with_settings(self, rows: pa.Table) -> pa.Table:
        """Rows with their settings, which stand between the key and the measurements."""
        configs = pc.unique(rows["config"])
        settings = self.settings.of(configs.to_pylist()).take(pc.index_in(rows["config"], configs))
        key, measured = rows.select(KEY.names), rows.drop_columns(KEY.names)
        names = [*key.column_names, *settings.column_names, *measured.column_names]
        return pa.table([*key.columns, *settings.columns, *measured.columns], names)

    @classmethod
    def open(cls, location: str | os.PathLike[str]) -> Self:
        folder = folder_at(location)
        return cls(folder, load(folder))

    def parts(self) -> list[str]:
        return [name for name in self.folder.names("runs") if name.endswith(".parquet")]

    def tables(self, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """The rows of the manifest's configurations, a file at a time."""
        known = pa.array([entry.config for entry in self.manifest.configurations])
        for name in self.parts():
            try:
                table = self._read(name, columns)
            except FileNotFoundError:  # a running study has just dropped its failed rows
                continue
            except Damaged as error:
                warn(f"{error}; its rows are left out, and running the study again redoes them")
                continue
            yield table.filter(self._planned(table, known))

    def groups(self, columns: Sequence[str]) -> Iterator[tuple[str, pa.Table]]:
        """Stretches of rows that share a configuration, which may come up several times."""
        for table in self.tables(["config", *columns]):
            runs = pc.run_end_encode(table["config"].combine_chunks())
            start = 0
            for config, end in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
                yield config, table.slice(start, end - start)
                start = end

    def stored(self, *, failed_too: bool = True) -> dict[str, Flags]:
        """For each configuration that has rows, which replications they are."""
        flags: dict[str, Flags] = {}
        for config, rows in self.groups(["replication", "status"]):
            if not failed_too:
                rows = rows.filter(pc.equal(rows["status"], "ok"))
            if config not in flags:
                flags[config] = np.zeros(self.manifest.replications, bool)
            flags[config][rows["replication"].to_numpy()] = True
        return flags

    def has_successes(self) -> bool:
        return any("ok" in pc.unique(table["status"]).to_pylist() for table in self.tables(["config", "status"]))

    def append(self, table: pa.Table) -> None:
        self._write(f"runs/{time.time_ns() // 1000:x}-{secrets.token_hex(4)}.parquet", table)

    def drop_failed(self) -> None:
        for name in self.parts():
            ok = pc.equal(self._read(name, ["status"])["status"], "ok")
            if not pc.any(ok).as_py():
                self.folder.delete(name)
            elif not pc.all(ok).as_py():
                self._write(name, self._read(name).filter(ok))

    def conform(self) -> None:
        """Give old files any columns that the study has gained, since other readers expect one schema."""
        for name in self.parts():
            if pq.read_table(self.folder.open(name)) != self.with_settings(rows := self._read(name)):
                self._write(name, rows)

    def _planned(self, table: pa.Table, known: pa.Array) -> pa.Array:
        """A running study may have grown since its manifest was read."""
        planned = pc.is_in(table["config"], known)
        if "replication" in table.column_names:
            planned = pc.and_(planned, pc.less(table["replication"], self.manifest.replications))
        return planned

    def _read(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        fields = [self.schema.field(column) for column in columns or self.schema.names]
        try:
            with pq.ParquetFile(self.folder.open(name), page_checksum_verification=True) as file:
                present = set(file.schema_arrow.names)
                if "config" not in present:
                    raise pa.ArrowInvalid("it has no column 'config'")
                table = file.read([field.name for field in fields if field.name in present])
            arrays = [table[f.name].cast(f.type) if f.name in present else pa.nulls(len(table), f.type) for f in fields]
        except FileNotFoundError:
            raise
        except (pa.ArrowException, OSError) as error:
            if _is_out_of_reach(error):
                raise
            raise Damaged(f"{self.folder}/{name} is damaged") from None
        return pa.Table.from_arrays(arrays, schema=pa.schema(fields))

    def _write(self, name: str, table: pa.Table) -> None:
        sink = pa.BufferOutputStream()
        pq.write_table(self.with_settings(table), sink, compression="zstd", write_page_checksum=True)
        self.folder.write(name, memoryview(sink.getvalue()))
