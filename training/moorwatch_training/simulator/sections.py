"""What every section of a platform file is made of."""

from pydantic import BaseModel, ConfigDict

GRAVITY = 9.81

Point = tuple[float, float]
Vector = tuple[float, float, float]


class FileSection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
