"""A table that crosses between processes as compressed bytes, so that the driver can pass it on unopened."""

import pyarrow as pa


class PackedTable:
    """This holds an Arrow table, which is compressed when it is pickled, and opened only on request."""

    def __init__(self, content: pa.Table | bytes, size: int | None = None) -> None:
        self._content = content
        self.size: int = size or content.get_total_buffer_size()  # type: ignore[union-attr]

    def open(self) -> pa.Table:
        """Return the table, decompressed if it has travelled."""
        if not isinstance(self._content, bytes):
            return self._content
        return pa.ipc.open_stream(pa.CompressedInputStream(pa.BufferReader(self._content), "zstd")).read_all()

    def __reduce__(self) -> tuple[object, ...]:
        return PackedTable, (self._content if isinstance(self._content, bytes) else _bytes(self._content), self.size)


def _bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "zstd") as stream, pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()
