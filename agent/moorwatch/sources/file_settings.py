"""How to read some files, as a config file says it. The keys are the reading flags' names."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from moorwatch.sources.names import sense_in, unit_key
from moorwatch.sources.options import DateOrder, Stamp
from moorwatch.sources.time_column import is_time_unit
from moorwatch.sources.vocabulary import LOGGED, RECORDED, TIME
from moorwatch.sources.zones import parse_zone

QUANTITIES = {**RECORDED, **LOGGED}
COLUMN_ROLES = ("time", *QUANTITIES, "tag", "value")
Codes = Annotated[list[str | int], Field(min_length=1), AfterValidator(lambda codes: [*map(str, codes)])]


def checked_unit(name: str, unit: str) -> str:
    """In the spelling that the readers know. Raises ValueError."""
    if name not in ("time", *QUANTITIES):
        raise ValueError(f"{name!r} is not a quantity. Choose among time, {', '.join(QUANTITIES)}")
    if name == "time":
        if not is_time_unit(unit):
            raise ValueError(
                f"the unit of time must be one of {', '.join(TIME)}, gps, or as in 'hours since 1900-01-01'"
            )
        return unit
    quantity, sense = QUANTITIES[name], sense_in(unit)
    if (unit_key(unit) not in quantity.units and not (sense and not unit_key(unit))) or (sense and not quantity.sense):
        more = ", followed by -from or -to if need be" * bool(quantity.sense)
        raise ValueError(f"the unit of {name} must be one of {', '.join(quantity.units)}{more}")
    return f"{unit_key(unit)}-{sense}" if sense else unit_key(unit)


class TableSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    columns: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    date_order: DateOrder | None = None
    timezone: str | None = None
    stamp: Stamp | None = None
    where: dict[str, Codes | str] = Field(default_factory=dict)
    good: dict[str, Codes] = Field(default_factory=dict)

    def reading(self, names: Any = None) -> dict[str, Any]:
        """Those that are set, as fields of ReadOptions."""
        fields = {
            name: getattr(self, name)
            for name in self.model_fields_set.intersection(names or TableSettings.model_fields)
        }
        if self.timezone:
            fields["timezone"] = parse_zone(self.timezone)
        if self.where:
            fields["where"] = {name: [each] if isinstance(each, str) else each for name, each in self.where.items()}
        return fields

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        if strange := columns.keys() - set(COLUMN_ROLES):
            raise ValueError(f"{min(strange)!r} is not a quantity. Choose among {', '.join(COLUMN_ROLES)}")
        return columns

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        return {name: checked_unit(name, unit) for name, unit in units.items()}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        return checked_zone(zone)


def checked_zone(zone: str | None) -> str | None:
    try:
        parse_zone(zone or "UTC")
    except ValueError:
        raise ValueError("timezone must be a zone such as UTC, +01:00 or Europe/Oslo") from None
    return zone


class FileSettings(TableSettings):
    """A table under [files], for `replay`, `commission` and `inspect`."""

    flip: frozenset[Literal["roll", "pitch", "surge", "sway", "yaw"]] = frozenset()
    rate: float | None = Field(None, ge=0.001, le=10_000)
    sentence: Literal["PSXN", "PASHR", "PRDID", "XDR"] | None = None
    sheet: str | None = None
    wind_height: float | None = Field(None, ge=1, le=400)
    epsg: int | None = Field(None, gt=0, lt=1_000_000)
    facing: float | None = Field(None, ge=0, le=360)
    antenna: tuple[float, float, float] | None = None
    min_fix: Literal["plain", "differential", "rtk_float", "rtk"] | None = None
    on_nacelle: bool = False
    platform_axes: bool = False

    def all_reading(self) -> dict[str, Any]:
        return self.reading(FileSettings.model_fields)
