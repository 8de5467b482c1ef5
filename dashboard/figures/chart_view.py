"""A chart on screen, with its legend."""

from collections.abc import Callable
from html import escape
from typing import Any

from rainshadow.dashboard.figures.chart import Chart, Dots, Line, Mark, Whiskers
from rainshadow.dashboard.figures.chart_plot import ChartPlot
from rainshadow.dashboard.figures.frame import FigureFrame, pane_of
from rainshadow.dashboard.figures.page import Part
from rainshadow.dashboard.parts import Slot
from rainshadow.dashboard.state import State

CROSS = "polygon(0 0, 50% 35%, 100% 0, 65% 50%, 100% 100%, 50% 65%, 0 100%, 35% 50%)"


class ChartView(FigureFrame):
    def __init__(self, state: State, **layout: Any) -> None:
        if height := layout.get("height"):  # which suits a screen 768 pixels tall, and grows on a taller one
            layout["stylesheets"] = [
                *layout.get("stylesheets", []),
                f":host {{ min-height: {height / 7.68:.1f}vh; }}",
            ]
        super().__init__(state, **layout)
        self._slot = Slot()
        self._drawn: ChartPlot | None = None
        self.body.append(self._slot)

    def show(self, describe: Callable[[], Chart]) -> None:
        """Draw the chart that `describe` returns. It runs in a thread; an `InputError` shows in its place."""
        self.task.start(lambda _: describe(), lambda chart: self.draw(chart, describe))

    def draw(self, chart: Chart, describe: Callable[[], Chart] | None = None) -> None:
        """Draw a chart that is ready. If it comes from a run's map, `describe` makes it again for saving."""
        drawn = self._drawn if self._drawn and self._drawn.suits(chart) else ChartPlot(chart)
        drawn.fill(chart)
        if drawn is not self._drawn:
            self.limit_height("100cqw" if chart.square else "max(90cqw, 380px)")
            self._drawn, self._slot.objects = drawn, [pane_of(drawn.plot)]
        self.source = lambda: Part(describe() if describe else chart)
        self.present(chart, _legend(chart))

    def clear(self) -> None:
        super().clear()
        self._drawn, self._slot.objects = None, []


def _legend(chart: Chart) -> str:
    """Under the plot, where it covers nothing and wraps on a narrow screen."""

    def sample(mark: Mark) -> str:
        if isinstance(mark, Line | Whiskers):
            return f"border-top:2px {'dashed' if getattr(mark, 'dashed', False) else 'solid'} {mark.colour}"
        if isinstance(mark, Dots) and mark.crosses:
            return f"width:8px;height:8px;background:{mark.colour};clip-path:{CROSS}"
        shape = "width:8px;border-radius:4px" if isinstance(mark, Dots) else ""
        return f"height:8px;background:{mark.colour};opacity:{max(mark.alpha, 0.3)};{shape}"

    keys = (
        f'<span><i style="{sample(mark)}"></i>{escape(label)}</span>' for label, mark in chart.legend.items()
    )
    return f'<div class="keys">{"".join(keys)}</div>'
