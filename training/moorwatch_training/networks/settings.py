"""What decides a training run besides its data. The command line reads this without loading TensorFlow."""

from typing import Self

from pydantic import Field

from moorwatch.bundles.manifest import Record


class Schedule(Record):
    epochs: int = Field(ge=1)
    batch_size: int = Field(ge=1)
    learning_rate: float = Field(gt=0)


class TrainingSettings(Record):
    seed: int = 0

    def with_epochs(self, decoder: int | None, encoder: int | None) -> Self:
        epochs = {name: count for name, count in (("decoder", decoder), ("encoder", encoder)) if count}
        return self.model_copy(
            update={name: getattr(self, name).model_copy(update={"epochs": count}) for name, count in epochs.items()}
        )


class PaperSettings(TrainingSettings):
    beta: float = 0.075
    decoder: Schedule = Schedule(epochs=400, batch_size=256, learning_rate=4e-3)
    encoder: Schedule = Schedule(epochs=80, batch_size=256, learning_rate=1e-3)


class FieldSettings(TrainingSettings):
    sensors: str = "tilt-gnss"
    draws: int = 6  # examples made from each training case
    decoder: Schedule = Schedule(epochs=60, batch_size=256, learning_rate=3e-3)
    encoder: Schedule = Schedule(epochs=12, batch_size=512, learning_rate=2e-3)
