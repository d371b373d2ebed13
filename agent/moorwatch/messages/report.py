"""The report: one line of `replay --json`, and the MQTT payload. docs/report.md describes each field."""

from datetime import UTC
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
)
from pydantic_core import core_schema


def _rounded_unless_read(kind: type, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
    """Six digits are more than any sensor gives, and the link may be paid for by the byte. JSON is read as it is."""
    rounded = core_schema.no_info_after_validator_function(lambda value: float(f"{value:.6g}"), handler(kind))
    return core_schema.json_or_python_schema(handler(kind), rounded)


Number = Annotated[float, GetPydanticSchema(_rounded_unless_read)]
Moment = Annotated[AwareDatetime, AfterValidator(lambda moment: moment.astimezone(UTC))]
Status = Literal["ok", "degraded", "rejected"]
ClockDoubt = Literal["stepped", "unsynchronized"]

UNSEEN = 0.1  # below this `information`, an estimate is little more than the prior


class Part(BaseModel):
    """Unknown fields are kept, because a later version may add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="allow", populate_by_name=True)

    def to_json(self) -> str:
        return self.model_dump_json(by_alias=True)


class Origin(Part):
    """Where an undated window lies: its file, and its start in the file's own seconds."""

    file: str
    seconds: float


class WindowInfo(Part):
    start: Moment
    end: Moment
    samples: int
    coverage: Number
    undated: Origin | None = None


class ModelInfo(Part):
    name: str
    version: str


class Metocean(Part):
    hs: Number | None = None
    tp: Number | None = None
    wind_speed: Number | None = None
    wind_from: Number | None = None
    wave_from: Number | None = None
    operating: bool | None = None
    current_speed: Number | None = None
    current_to: Number | None = None
    nacelle_heading: Number | None = None


class Estimate(Part):
    """One damage value. `low` and `high` bound the shortest 90% interval."""

    mean: Number
    sd: Number
    low: Number
    high: Number
    information: Number


class Interval(Part):
    low: Number
    high: Number


class Trend(Part):
    """Change in a year, with its 90% interval. `days_to_limit` is given only if the rise is significant."""

    rate: Number
    low: Number
    high: Number
    days_to_limit: Interval | None = None


class Alarm(Part):
    name: str
    since: Moment | None = None


class Limits(Part):
    """The settings behind `alarms` and `trend`."""

    threshold: Number
    limit: Number
    watch_circle: Number | None = None


class BaselineInfo(Part):
    """The latest commissioning: its number, and the windows that it was made from."""

    number: int
    start: Moment
    end: Moment


Features = dict[str, dict[str, Number | None]]


class Motion(Part):
    """The part of a report that needs no model: one line of `features --json`."""

    window: WindowInfo
    status: Status
    reasons: list[str]
    features: Features


class Report(Part):
    schema_version: Literal[1] = Field(default=1, alias="schema")
    asset: str
    seq: int
    window: WindowInfo
    status: Status
    reasons: list[str]
    clock: ClockDoubt | None = None
    model: ModelInfo
    lines: dict[str, Number] | None = None
    baseline: BaselineInfo | None = None
    metocean: Metocean
    features: Features
    slow_motion: Features = {}
    damage: dict[str, Estimate] | None
    copula: dict[str, Any] | None
    condition: dict[str, Estimate] | None = None
    trend: dict[str, Trend] | None = None
    alarms: list[Alarm] = []
    limits: Limits | None = None
