"""All that tables and sheets know of a factor."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    name: str
    unit: str | None
    low: float
    high: float
    levels: tuple[float, ...] | None = None
    categories: tuple[str, ...] | None = None
    """The names of the levels 0, 1, ..., if they have names."""

    @property
    def listed(self) -> str:
        return ", ".join(map(repr, self.categories or ()))

    def entry(self, value: float) -> float | str:
        """The value, or the name of the category at that position."""
        return value if self.categories is None else self.categories[int(value)]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name
