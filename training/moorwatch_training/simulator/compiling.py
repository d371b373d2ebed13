"""Compiles with numba, and keeps the machine code on disk where that is possible."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Inlined and without reference counting, passing tables between compiled functions costs nothing.
_OPTIONS: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "_nrt": False, "forceinline": True}
_SOURCES = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))


def compiled(function: Function) -> Function:
    # Numba checks only a function's own file, although the code it keeps includes all that the function calls.
    # Its files are named after the function, so this name makes any change to the simulator a fresh start.
    function.__qualname__ += f"_{_SOURCES.hexdigest()[:12]}"
    try:
        dispatcher: Any = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        dispatcher = njit(**_OPTIONS)(function)
    return dispatcher
