"""Libraries that a plain install lacks, and that are imported only when a file or a sensor needs them."""

from collections.abc import Iterator
from contextlib import contextmanager

from moorwatch.errors import InputError


@contextmanager
def needing_extra(what: str, extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{what} needs the package {error.name}, which is not installed. "
            f'In the source folder, run: pip install ".[{extra}]"'
        ) from error
