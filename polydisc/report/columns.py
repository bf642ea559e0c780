"""All that tables and sheets know of a factor."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    low: float
    high: float
    levels: tuple[float, ...] | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name
