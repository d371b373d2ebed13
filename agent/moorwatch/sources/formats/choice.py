"""Tells a file's format by its first bytes, and loads the library for it."""

import importlib
from collections.abc import Iterator

from moorwatch.errors import InputError
from moorwatch.sources.extras import needing_extra
from moorwatch.sources.file import InputFile
from moorwatch.sources.formats.wish import Wish
from moorwatch.sources.options import ReadOptions
from moorwatch.sources.vocabulary import Vocabulary

# First bytes: the format's name, and the module here with a function `blocks`.
FORMATS = {
    (b"PAR1",): ("Parquet", "parquet"),
    (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"): ("NetCDF", "netcdf"),
    (b"PK\x03\x04",): ("an xlsx spreadsheet", "xlsx"),
}


def table_text(file: InputFile, vocabulary: Vocabulary, options: ReadOptions) -> Iterator[bytes] | None:
    """Whole lines of CSV. None for a file that is text already."""
    name, module = next((kind for magic, kind in FORMATS.items() if file.head.startswith(magic)), (None, None))
    if name is None:
        return None
    if not file.path.is_file() or file.zipped:
        raise file.error(f"{name} cannot be read from a pipe or through gzip", "Name the file itself, unpacked")
    with needing_extra(f"{file.path}: reading {name}", "formats"):
        blocks = importlib.import_module(f"{__package__}.{module}").blocks

    def text() -> Iterator[bytes]:
        try:
            yield from blocks(file, Wish(vocabulary, options))
        except InputError:
            raise
        except Exception as error:  # each library has errors of its own for a damaged file, MemoryError among them
            why = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
            raise file.error(f"it cannot be read as {name} ({why})", "Copy it again, or export it as CSV") from error

    file.facts.format, file.again = name, text
    return text()
