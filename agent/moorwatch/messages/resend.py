"""Shore's request to send reports again. It is the only message that the platform reads, and it can do nothing else."""

import json
import time
from collections.abc import Callable
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

LARGEST_REQUEST = 256  # bytes
LARGEST_RANGE = 500  # reports
REQUESTS_AN_HOUR, REPORTS_AN_HOUR = 60, 2000
LARGEST_SEQ = 2**53


class Resend(BaseModel):
    """Asks for the reports whose `seq` is from `first` to `last`, both included."""

    model_config = ConfigDict(strict=True, frozen=True)

    schema_version: Literal[1] = Field(alias="schema")
    first: int = Field(ge=1, le=LARGEST_SEQ)
    last: int = Field(ge=1, le=LARGEST_SEQ)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if not 0 <= self.last - self.first < LARGEST_RANGE:
            raise ValueError(f"the range must hold 1 to {LARGEST_RANGE} reports")
        return self


def request(first: int, last: int) -> str:
    return json.dumps({"schema": 1, "first": first, "last": last}, separators=(",", ":"))


class RateLimiter:
    """Lets through what is well formed and within the hourly allowances, which refill evenly."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._monotonic, self._then = monotonic, monotonic()
        self._requests, self._reports = float(REQUESTS_AN_HOUR), float(REPORTS_AN_HOUR)

    def admit(self, payload: bytes) -> Resend | None:
        if len(payload) > LARGEST_REQUEST:
            return None
        try:
            wish = Resend.model_validate_json(payload)
        except ValidationError:
            return None
        now = self._monotonic()
        hours, self._then = (now - self._then) / 3600, now
        self._requests = min(REQUESTS_AN_HOUR, self._requests + hours * REQUESTS_AN_HOUR)
        self._reports = min(REPORTS_AN_HOUR, self._reports + hours * REPORTS_AN_HOUR)
        size = wish.last - wish.first + 1
        if self._requests < 1 or self._reports < size:
            return None
        self._requests, self._reports = self._requests - 1, self._reports - size
        return wish
