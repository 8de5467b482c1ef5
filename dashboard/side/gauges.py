"""Choosing the gauges that train, by elevation, region, suspicion or from a table, and those to exclude."""

import numpy as np
import pandas as pd
import panel as pn
import param

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import Column, Row, WhenVisible
from rainshadow.dashboard.side.choosing import ANYWHERE, Chooser
from rainshadow.dashboard.state import State
from rainshadow.data.gauges.suspicion import Suspicion
from rainshadow.data.geometry.inside import inside

TITLES = {"station": "Gauge", "name": "Name", "lon": "°E", "lat": "°N", "elevation": "Elevation (m)"}


class GaugeChooser(Chooser):
    chooses, heading = "selection", "Gauges: {} of {} chosen"
    hint = "Ticked gauges train. The others are held out, to test the run on, unless they are excluded."

    elevations = param.Range()
    worst = param.Integer(0, bounds=(0, None), doc="How many of the most suspect gauges are excluded.")

    def __init__(self, state: State) -> None:
        self._stations = state.study.require_gauges().stations
        heights = self._stations["elevation"].dropna()
        self._span = (
            (int(heights.min() // 100 * 100), int(heights.max() // 100 * 100 + 100)) if len(heights) else None
        )
        super().__init__(state, self._stations.index, elevations=self._span)
        self._ranking = state.task()
        self._found: Suspicion | None = None
        self._ranked: frozenset[str] = frozenset()
        """Those that are excluded only for being among the `worst`."""
        self.held_out, self.excluded, none, self._failure = (
            widgets.html(margin=(0, 0, 0, 8), align="center") for _ in range(4)
        )
        none.object = widgets.words("None is excluded.")
        self._ranking.param.watch(
            lambda event: setattr(self._failure, "object", widgets.words(event.new, "warning")), "error"
        )
        self._uses = [
            Row(words, widgets.button(*action, "light", margin=0, align="center"))
            for words, action in (
                (self.held_out, ("Exclude instead", self.exclude_held_out)),
                (self.excluded, ("Bring back", self.bring_back)),
                (none, ("Find suspects", state.open_suspects)),
            )
        ]
        # On a phone it would push Retrain off the first screen.
        self._uses[-1].stylesheets = [arrange.restyled(arrange.NARROW, "display: none")]
        state.param.watch(self._show_uses, ["selection", "excluded"])
        self._show_uses()

    def __panel__(self) -> Column:
        actions = {
            "All": lambda: self.choose(self._labels),
            "None": lambda: self.choose(()),
            "Invert": self.invert,
            "Filter…": self.open,
        }
        buttons = (
            widgets.button(*action, sizing_mode="stretch_width", margin=(2, 3)) for action in actions.items()
        )
        row = Row(*buttons, margin=(0, 3))
        return Column(self._count, row, *map(WhenVisible, self._uses), self._failure, self._dialog)

    def open(self) -> None:
        """The table holds the ranking, so the first opening waits for that."""

        def ranked(found: Suspicion) -> None:
            self._found = found
            self.open()

        if self._found is None:
            self._ranking.start(lambda _: self._state.shared.suspicion(), ranked)
        else:
            super().open()

    def exclude_held_out(self) -> None:
        self._state.exclude(set(self._labels) - self._state.selection)

    def bring_back(self) -> None:
        self._state.exclude(())

    def rows(self) -> pd.DataFrame:
        readings = self._state.study.require_gauges().values.count("time").values
        rows = self._stations[["name", "lon", "lat", "elevation"]].assign(Readings=readings)
        rows = rows.round({"lon": 2, "lat": 2, "elevation": 0}).astype({"elevation": "Int64"})
        assert self._found is not None
        rows.insert(1, "Suspicion", self._found.ranking["score"].round(1))
        return rows.reset_index().rename(columns=TITLES)

    def filters(self) -> list[object]:
        worst = widgets.control(pn.widgets.IntInput, self.param.worst, "Exclude the most suspect", width=145)
        if not self._span:
            return [worst]
        low, high = self._span
        limits = {"start": low, "end": high, "step": 50, "value": self._span}
        slider = widgets.control(pn.widgets.IntRangeSlider, None, "Elevation (m)", width=200, **limits)
        slider.link(self, value_throttled="elevations")
        return [slider, worst]

    def _show_uses(self, *_: object) -> None:
        state = self._state
        held_out, excluded = len(state.chosen.held_out), len(state.excluded)
        self.held_out.object = widgets.words(f"{held_out:,} held out, to test the run on.")
        self.excluded.object = widgets.words(f"{excluded:,} excluded from training and tests.")
        for row, count in zip(self._uses, (held_out, excluded, not excluded), strict=True):
            row.visible = bool(count)
        if not self._ranked <= state.excluded:
            self._ranked, self.worst = frozenset(), 0

    @param.depends("worst", watch=True)
    def _exclude_worst(self) -> None:
        if self._found is not None:
            others = self._state.excluded - self._ranked
            self._ranked = frozenset(self._found.ranking.index[: self.worst]) - others
            self._state.exclude(others | self._ranked)

    @param.depends("elevations", "region", watch=True)
    def _filter(self) -> None:
        stations = self._stations
        chosen = np.ones(len(stations), bool)
        if self.elevations != self._span:
            chosen &= stations["elevation"].between(*self.elevations).to_numpy()
        if self.region != ANYWHERE:
            chosen &= inside(self._shapes[self.region], stations["lon"], stations["lat"], edge=True)
        self.choose(stations.index[chosen])
