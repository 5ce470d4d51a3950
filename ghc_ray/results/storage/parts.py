"""The Parquet files in DIR/runs and DIR/calls, each of which holds a part of the rows."""

import contextlib
import itertools
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ghc_ray.common import fork_safety
from ghc_ray.errors import InputError
from ghc_ray.results.storage.folder import Folder, noticing_deletion
from ghc_ray.results.storage.schema import in_older_rows

ROWS_AT_ONCE = 2**15  # every row repeats its settings, which may be long

T = TypeVar("T")
R = TypeVar("R")


class Damaged(InputError):
    """A Parquet file cannot be read as one of this package's."""

    pass


def names(folder: Folder, subfolder: str = "runs") -> list[str]:
    """List the Parquet files of a subfolder."""
    return [name for name in folder.names(subfolder) if name.endswith(".parquet")]


def each(folder: Folder, read: Callable[[str], R], subfolder: str = "runs") -> Iterator[tuple[str, R | Damaged]]:
    """Apply `read` to every Parquet file, and yield each name with the result, or with the error if it is damaged.

    If a file vanishes, the folder is listed again: a merge stores its new file before it deletes the old ones.
    """

    def attempt(name: str) -> R | Damaged | None:
        try:
            return read(name)
        except FileNotFoundError:
            return None
        except Damaged as error:
            return error

    tried: set[str] = set()
    looks = 2  # during a merge, the first listing may miss both the old file and the new
    while looks and (new := [name for name in names(folder, subfolder) if name not in tried]):
        tried.update(new)
        looks -= 1
        for name, found in zip(new, in_parallel(attempt, new, folder.parallel), strict=True):
            if found is None:
                looks = 1
            else:
                yield name, found


@contextlib.contextmanager
def opened(source: object, name: str) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file. Any fault in its content, met inside the block, is raised as `Damaged`."""
    try:
        with (
            fork_safety.ours(),
            noticing_deletion(),
            pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=True) as file,
        ):
            if not {"config", "replication"} <= set(file.schema_arrow.names):
                raise pa.ArrowInvalid("it has no key")
            yield file
    except (pa.ArrowException, OSError) as error:
        out_of_reach = getattr(error, "errno", None) or "AWS Error" in str(error)  # such a file may be sound
        if out_of_reach or isinstance(error, FileNotFoundError | MemoryError):
            raise
        raise Damaged(f"{name} is damaged") from None


def read(source: object, name: str, schema: pa.Schema) -> pa.Table:
    """Read a Parquet file's rows in this schema."""
    with opened(source, name) as file:
        return fitted(file.read([column for column in schema.names if column in file.schema_arrow.names]), schema)


def fitted(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return the rows in this schema, with any column that came after their file filled in."""
    present = set(table.column_names)
    arrays = [table[f.name].cast(f.type) if f.name in present else in_older_rows(table, f) for f in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def encoded(tables: Iterable[pa.Table]) -> bytes:
    """Return the tables, which share a schema, as the bytes of one Parquet file."""
    sink, tables = pa.BufferOutputStream(), iter(tables)
    first = next(tables)
    with pq.ParquetWriter(sink, first.schema, compression="zstd", write_page_checksum=True) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)
    return sink.getvalue().to_pybytes()


def write(folder: Folder, content: bytes, subfolder: str = "runs") -> str:
    """Write a new file and return its name. No name is reused, so a reader never sees a file change."""
    name = f"{subfolder}/{time.time_ns() // 1000:x}-{secrets.token_hex(4)}.parquet"
    folder.write(name, content)
    return name


def by_config(table: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Split a table into consecutive rows of one configuration. A configuration may come up several times."""
    runs, start = pc.run_end_encode(table["config"].combine_chunks()), 0
    for config, end in zip(runs.values.to_pylist(), runs.run_ends.to_pylist(), strict=True):
        yield config, table.slice(start, end - start)
        start = end


def in_parallel(function: Callable[[T], R], items: Iterable[T], width: int) -> Iterator[R]:
    """Map a function over the items in threads, in order, working at most `width` results ahead."""
    items = iter(items)
    with ThreadPoolExecutor(width) as threads:
        ahead = deque(threads.submit(function, item) for item in itertools.islice(items, width))
        while ahead:
            result = ahead.popleft().result()
            ahead.extend(threads.submit(function, item) for item in itertools.islice(items, 1))
            yield result
