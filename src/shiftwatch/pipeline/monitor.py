"""What to watch, and how many keys to watch it for. Importing this does not load numba."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict, Field

from shiftwatch.detector.settings import DetectorSettings
from shiftwatch.schemas.input_settings import InputSettings

DEFAULT_MONITOR = "default"


@dataclass(frozen=True)
class Monitor:
    """One field of the input, watched by one detector per key."""

    name: str
    input: InputSettings
    detector: DetectorSettings


class KeySettings(BaseModel):
    """The `[keys]` section: what bounds the number of keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    limit: int = Field(
        default=1_000_000,
        ge=1,
        le=1_000_000_000,
        description="The most keys in one input partition. Beyond it, records of new keys are refused.",
    )
    idle_seconds: float | None = Field(
        default=None,
        ge=0.1,
        le=1e10,
        description="Forget a key after this long without a record, by record timestamps. Unset: never.",
    )
