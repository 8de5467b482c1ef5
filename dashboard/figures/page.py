"""What a printed figure holds, and how large it is."""

from dataclasses import dataclass
from typing import NamedTuple

from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.data.errors import InputError
from rainshadow.data.places import Box

USUAL_WIDTH = 180
SHORTEST, LONGEST = 40, 600


class Part(NamedTuple):
    """One panel: a chart, or a map and its extent."""

    figure: Picture | Chart
    box: Box | None = None
    excluded: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Page:
    title: str | None = None
    """It replaces a lone panel's title, and stands above several."""
    width: float | None = None
    """In mm. Without it, the figure is trimmed to what it holds."""
    height: float | None = None
    """In mm. Without it, the panels' shapes decide."""
    columns: int = 2
    notes: bool = True
    dpi: int = 300

    def __post_init__(self) -> None:
        for name, length in (("width", self.width), ("height", self.height)):
            if length is not None and not SHORTEST <= length <= LONGEST:
                remedy = f"Give {SHORTEST} to {LONGEST} mm."
                raise InputError(f"a figure cannot have a {name} of {length:g} mm", remedy=remedy)
