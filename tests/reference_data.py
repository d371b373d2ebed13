"""Finds the reference material, which lies beside the checkout and is not part of the project."""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def unavailable(reason):
    """Skip the calling test, except in CI, where everything must run."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(*parts):
    if not SHARED.exists():
        pytest.skip("there is no folder ../shared with the reference material")
    path = SHARED.joinpath(*parts)
    if not path.exists():
        unavailable(f"the reference material ../shared/{'/'.join(parts)} is absent")
    return path
