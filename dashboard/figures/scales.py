"""Colour scales, all readable with colour-blindness."""

from dataclasses import dataclass
from functools import cache
from html import escape
from typing import Any

import numpy as np
from matplotlib import colormaps, colors, ticker

# Okabe and Ito's colours, for lines and points.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A5C00", "#555555")
INK = "#1c2733"
# Where there is no value, a map is grey and stippled, as no colour on any scale is.
NO_VALUE, STIPPLE = "#e1e5e9", "#9aa5b1"
MARKED = "#D55E00"

WET, DOUBT, CHANGE, HEIGHT = "YlGnBu", "RdPu", "BrBG", "cividis"


@cache
def palette(name: str) -> tuple[str, ...]:
    top = 0.88 if name in (WET, DOUBT) else 1.0  # their darkest shades would hide gauges and relief
    return tuple(colors.to_hex(colour) for colour in colormaps[name](np.linspace(0, top, 128)))


def number(value: float) -> str:
    """Three significant figures, without exponents."""
    if not np.isfinite(value):
        return "–"
    return f"{float(f'{value:.3g}'):,.6f}".rstrip("0").rstrip(".").replace("-", "−")


class _Colouring:
    colours: Any
    norm: Any
    log: bool

    def stretch(self, values: np.ndarray) -> np.ndarray:
        """The values, or on a logarithmic scale their logarithms, so that a linear ramp colours them."""
        return np.log(np.maximum(values, 1e-6)) if self.log else values

    def colour_of(self, values: np.ndarray) -> list[str]:
        position = np.ma.filled(self.norm(np.nan_to_num(values)), 0)
        index = np.clip(position * len(self.colours), 0, len(self.colours) - 1).astype(int)
        return np.where(np.isfinite(values), np.array(self.colours)[index], NO_VALUE).tolist()


@dataclass(frozen=True)
class Scale(_Colouring):
    """A continuous scale. Values beyond its ends take the end colours."""

    label: str
    units: str
    low: float
    high: float
    colormap: str = WET
    log: bool = False

    @classmethod
    def spanning(
        cls, values: np.ndarray, label: str, units: str, colormap: str = WET, *, log: bool = True
    ) -> "Scale":
        """Over nearly all the values; logarithmic, if allowed, where they span an order of magnitude."""
        low, high = _quantiles(values, (0.01, 0.995))
        if high - low <= 0.05 * abs(high):  # so narrow that the ticks would all read the same
            low, high = low - 0.1 * abs(low), high + (0.1 * abs(high) or 1)
        if log and high > 10 * low >= 0:
            return cls(label, units, max(low, high / 200), high, colormap, log=True)
        return cls(label, units, low, high, colormap)

    @classmethod
    def diverging(cls, values: np.ndarray, label: str, units: str) -> "Scale":
        """Symmetric about zero: brown is drier, green wetter."""
        (reach,) = _quantiles(np.abs(values), (0.98,))
        return cls(label, units, -(reach or 1.0), reach or 1.0, CHANGE)

    @property
    def colours(self) -> tuple[str, ...]:
        return palette(self.colormap)

    @property
    def norm(self) -> colors.Normalize:
        return (colors.LogNorm if self.log else colors.Normalize)(self.low, self.high, clip=True)

    @property
    def ticks(self) -> list[float]:
        steps = (1, 2, 5) if self.log and self.high < 40 * self.low else (1, 3)
        locator = ticker.LogLocator(subs=steps) if self.log else ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        return [
            float(tick) for tick in locator.tick_values(self.low, self.high) if self.low <= tick <= self.high
        ]

    @property
    def caption(self) -> str:
        return f"{self.label} ({self.units})" if self.units else self.label

    def tick_label(self, value: float) -> str:
        return number(value)

    def words(self, value: float) -> str:
        return f"{number(value)} {self.units}" if np.isfinite(value) else "no value"

    def legend(self) -> str:
        ticks = "".join(f'<span style="--at:{self.norm(t):.1%}">{number(t)}</span>' for t in self.ticks)
        units = f" <nobr>({escape(self.units)})</nobr>" if self.units else ""
        ramp = f'<div class="ramp" style="--colours:{",".join(self.colours[::6])}"></div>'
        return f'<div>{escape(self.label)}{units}</div><div class="bar">{ramp}<div class="ticks">{ticks}</div></div>'


@dataclass(frozen=True)
class Bivariate(_Colouring):
    """Nine classes: three of amount by three of uncertainty. Tazi et al. (2024), Figure 5."""

    amount_breaks: tuple[float, float]
    doubt_breaks: tuple[float, float]
    units: str
    doubt_units: str

    AMOUNTS = ("Dry", "Middling", "Wet")
    DOUBTS = ("narrow", "medium", "wide")
    # Rows from a narrow range to a wide one, and in each from dry to wet: blue adds rain, orange adds doubt.
    colours = (
        *("#f3f3f3", "#a9d0e8", "#4a98c9"),
        *("#f6d09a", "#b3a99c", "#40678f"),
        *("#ee9a2c", "#ad6c34", "#33283a"),
    )
    low, high, log = -0.5, 8.5, False

    @classmethod
    def by_thirds(cls, amount: np.ndarray, doubt: np.ndarray, units: str, doubt_units: str) -> "Bivariate":
        """Breaks near the terciles, rounded so that the legend states them exactly."""

        def breaks(values: np.ndarray) -> tuple[float, float]:
            low, high = _quantiles(values, (1 / 3, 2 / 3))
            figures = 2 if high - low > 0.15 * abs(high) else 3  # or rounding could empty the middle class
            return float(f"{low:.{figures}g}"), float(f"{high:.{figures}g}")

        return cls(breaks(amount), breaks(doubt), units, doubt_units)

    def classify(self, amount: np.ndarray, doubt: np.ndarray) -> np.ndarray:
        classes = np.digitize(amount, self.amount_breaks) + 3 * np.digitize(doubt, self.doubt_breaks)
        return np.where(np.isfinite(amount + doubt), classes, np.nan).astype(np.float32)

    @property
    def names(self) -> list[str]:
        return [f"{amount}, {doubt} range" for doubt in self.DOUBTS for amount in self.AMOUNTS]

    @property
    def norm(self) -> colors.Normalize:
        return colors.Normalize(self.low, self.high)

    def words(self, value: float) -> str:
        return self.names[int(value)] if np.isfinite(value) else "no value"

    def legend(self) -> str:
        cells = "".join(
            f'<i style="background:{self.colours[index]}" title="{self.names[index]}"></i>'
            for row in (2, 1, 0)
            for index in range(3 * row, 3 * row + 3)
        )
        ticks = "".join(
            f'<span class="{axis}" style="--at:{at}">{number(value)}</span>'
            for axis, breaks in (("amount", self.amount_breaks), ("doubt", self.doubt_breaks))
            for value, at in zip(breaks, ("33%", "67%"), strict=True)
        )
        return (
            f"<div><b>↑ Less sure</b><br>range, {escape(self.doubt_units)}</div>"
            f'<div class="bivariate">{cells}{ticks}</div><div><b>Wetter →</b><br>{escape(self.units)}</div>'
        )


def _quantiles(values: np.ndarray, levels: tuple[float, ...]) -> list[float]:
    values = np.ravel(values)
    values = values[:: len(values) // 50_000 * 2 + 1]
    values = values[np.isfinite(values)]
    return [float(q) for q in np.quantile(values, levels)] if len(values) else [0.0] * len(levels)
