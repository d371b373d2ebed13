"""Parquet, through pyarrow."""

import io
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from moorwatch.sources.file import InputFile
from moorwatch.sources.formats.wish import LONGEST_CELL, MOST_COLUMNS, Wish, as_lines, is_too_dense

ROWS_AT_ONCE = 8192
MOST_FOOTER_BYTES = 64 << 20
MOST_CHUNK_BYTES = 1 << 30  # one column of one row group, unpacked
MOST_RATIO, BYTES_ANYWAY = 200, 16 << 20


def blocks(file: InputFile, wish: Wish) -> Iterator[bytes]:
    limits = {"thrift_string_size_limit": MOST_FOOTER_BYTES, "thrift_container_size_limit": 1_000_000}
    with pq.ParquetFile(file.path, **limits) as first_look:
        metadata, schema = first_look.metadata, first_look.schema_arrow
    _check_size(file, metadata)
    fields = [field for field in schema if not pa.types.is_nested(field.type)]
    fields.sort(key=lambda field: not field.name.startswith("__index_level_0"))  # where pandas keeps an unnamed index
    clocks = [field for field in fields if pa.types.is_timestamp(field.type)]
    # The only column of times is the time, whatever its name.
    clock = clocks[0].name if len(clocks) == 1 and not wish.names_a_time([field.name for field in fields]) else None
    needed = wish.needed(["time" if field.name == clock else field.name for field in fields])
    names = [fields[index].name for index in needed]
    # The header names the other columns too, at its end, so that they are listed as ignored.
    in_order = sorted(fields, key=lambda field: field.name not in names)
    header = as_lines([["time" if field.name == clock else _heading(field) for field in in_order]])
    # As a dictionary, a long text that is in every row is unpacked once.
    texts = [field.name for field in fields if _is_text(field.type)]
    with pq.ParquetFile(file.path, buffer_size=1 << 16, pre_buffer=False, read_dictionary=texts, **limits) as source:
        for group in range(metadata.num_row_groups if names else 0):
            for batch in source.iter_batches(ROWS_AT_ONCE, [group], names, use_threads=False):
                text = io.BytesIO()
                table = pa.table([_plain(batch.column(name)) for name in names], names)
                pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False))
                yield header + text.getvalue()
                header = b""
    if header:
        yield header


def _check_size(file: InputFile, metadata: pq.FileMetaData) -> None:
    if metadata.num_columns > MOST_COLUMNS:
        raise file.error(f"it has over {MOST_COLUMNS:,} columns", "Export those of one turbine")
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    chunks = (group.column(index) for group in groups for index in range(group.num_columns))
    too_large = any(
        chunk.total_uncompressed_size > min(MOST_CHUNK_BYTES, BYTES_ANYWAY + MOST_RATIO * chunk.total_compressed_size)
        for chunk in chunks
    )
    if too_large or is_too_dense(sum(group.num_rows for group in groups), file.path.stat().st_size):
        cause = "it unpacks to far more than measurements do, or has a column of over 1 GB in one row group"
        raise file.error(cause, "Check what it holds, and write it with row groups of a million rows")


def _heading(field: pa.Field) -> str:
    if pa.types.is_duration(field.type):
        return f"{field.name} ({field.type.unit})"
    unit = next((value for key, value in (field.metadata or {}).items() if key in (b"unit", b"units")), None)
    return f"{field.name} ({unit.decode(errors='replace')})" if unit else field.name


def _is_text(kind: pa.DataType) -> bool:
    return any(test(kind) for test in (pa.types.is_string, pa.types.is_large_string, pa.types.is_binary))


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        words = pc.utf8_slice_codeunits(column.dictionary.cast(pa.string()), 0, LONGEST_CELL)
        return pc.replace_substring_regex(words, '[\r\n",]', " ").take(column.indices)
    if pa.types.is_timestamp(column.type) and column.type.tz:  # as Unix time, which is quick to write and to read
        return column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.int64())
    return column.cast(pa.int64()) if pa.types.is_duration(column.type) else column
