"""A colour scale of a few named classes."""

from dataclasses import dataclass
from html import escape
from typing import Self

import numpy as np

from rainshadow.dashboard.figures.scales import Scale


@dataclass(frozen=True)
class Classes(Scale):
    """The values 0, 1, 2... stand for the names in turn."""

    names: tuple[str, ...] = ()
    fills: tuple[str, ...] = ()

    @classmethod
    def of(cls, label: str, fills: dict[str, str]) -> Self:
        """From the colour of each class, in order."""
        return cls(label, "", -0.5, len(fills) - 0.5, names=tuple(fills), fills=tuple(fills.values()))

    @property
    def colours(self) -> tuple[str, ...]:
        return self.fills

    @property
    def ticks(self) -> list[float]:
        return [float(index) for index in range(len(self.names))]

    def tick_label(self, value: float) -> str:
        return self.words(value)

    def words(self, value: float) -> str:
        return self.names[int(value)] if np.isfinite(value) else "no value"

    def legend(self) -> str:
        swatch = "display:inline-block;width:10px;height:10px;margin-right:4px;outline:1px solid #0003"
        rows = (
            f'<div style="white-space:nowrap"><i style="{swatch};background:{fill}"></i>{escape(name)}</div>'
            for name, fill in zip(self.names[::-1], self.fills[::-1], strict=True)
        )
        return f"<div>{escape(self.label)}</div>{''.join(rows)}"
