"""Where next: the best sites for new gauges, on a map of the uncertainty that they would reduce."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd
import shapely
import xarray as xr

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.regions import wording
from rainshadow.analysis.regions.siting import Survey
from rainshadow.analysis.timespan import Timespan, covered
from rainshadow.dashboard import arrange, pictures, widgets
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture, edge
from rainshadow.dashboard.figures.scales import DOUBT, Scale
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box

if TYPE_CHECKING:
    from rainshadow.dashboard.tabs.gauges import GaugesTab


class NewSitesView:
    def __init__(self, tab: "GaugesTab") -> None:
        self._tab, self._state, self.task = tab, tab.state, tab.state.task()
        self._surveys: Memo[Survey] = Memo(4)
        self._region: str | None = None
        self.map = MapView(tab.state, Viewport(tab.state, follows=False), min_height=300)
        self.map.gauges.renderer.glyph.size = 6
        self.words = widgets.html()
        self.task.param.watch(self._withdraw, "error")
        row = arrange.beside(self.map, arrange.aside(self.words))
        self.layout = arrange.column(widgets.TaskBar(self.task, "Weighing the candidate sites"), row)

    def redraw(self) -> None:
        tab, run, timespan = self._tab, self._state.run, self._state.timespan
        region, shape, limit, count = tab.region, tab.shape, tab.limit, tab.count
        if region != self._region:
            bounds = self._state.study.bounds
            self._region, box = region, Box(*shape.bounds).overlap(bounds) or bounds
            self.map.viewport.go_to(box.padded(0.05 * (box.north - box.south)))
        if run is None:
            waiting = "The first run is being fitted, and will appear here."
            self.words.object = widgets.words(self._state.first_fit.error or waiting, "note")
            return

        def work(progress: Progress) -> _Plan:
            estimate, span = run.estimate, covered(timespan, run.estimate)
            key = (estimate.model, region, limit, span.times.values.tobytes(), span.totals)
            survey = self._surveys.get(
                key, lambda: Survey.of(estimate, shape, span.times, limit, progress, span.totals)
            )
            return _Plan(estimate, shape, replace(span, times=survey.times), survey, survey.best(count))

        self.task.start(work, self._draw)

    def _draw(self, plan: "_Plan") -> None:
        self.words.object = plan.html()
        self.map.show(plan.picture)

    def _withdraw(self, event: object) -> None:
        def nothing(_: Box) -> Picture:
            raise InputError("no sites to show")

        if self.task.error:
            self.words.object = ""
            self.map.show(nothing)


@dataclass(frozen=True, eq=False)
class _Plan:
    estimate: Estimate
    shape: shapely.Geometry
    timespan: Timespan
    survey: Survey
    sites: pd.DataFrame

    def picture(self, box: Box) -> Picture:
        units = self.timespan.units
        picture = pictures.precipitation(self.estimate.study, self.estimate, self.timespan, box)
        assert isinstance(picture.numbers, xr.Dataset)
        margin = (picture.numbers["upper"] - picture.numbers["lower"]) / 2
        numbers = self.sites.assign(margin=self.timespan.factor * self.sites["margin"])
        return replace(
            picture,
            title=f"Sites for new gauges · {self.timespan.label}",
            scale=Scale.spanning(margin.values, "Could be off by", units, DOUBT),
            field=margin,
            gauges=None,
            path=edge(self.shape, self.estimate.study),
            sites=self.sites.assign(label=self.sites.index.astype(str)),
            note="Stars are the new sites, dots today's gauges, and darker land is less certain today.",
            numbers=numbers.rename(
                columns={"elevation": "elevation (m)", "margin": f"margin ({units})"}
            ).reset_index(),
        )

    def html(self) -> str:
        last, span = self.sites.iloc[-1], self.timespan
        before, after = (
            wording.rounded(span.factor * each)[0] for each in (self.survey.margin([]), last["margin"])
        )
        these = "This gauge" if len(self.sites) == 1 else f"These {len(self.sites)} gauges"
        headline = f"{these} would narrow the range at a typical place by about {last['gain']:.1%}"
        # Rounding would exaggerate or hide a small change.
        change = f"from ±{before} to ±{after}" if last["gain"] >= 0.1 else f"from about ±{before}"
        headline += f", {change} {span.units}."
        if last["gain"] < 0.005:
            headline = f"{these} would hardly narrow the range. Try a smaller region or a higher limit."
        rows = "".join(
            f"<tr><td>{site.Index}</td><td>{abs(site.lat):.2f}°{'S' if site.lat < 0 else 'N'}</td>"
            f"<td>{abs(site.lon):.2f}°{'W' if site.lon < 0 else 'E'}</td>"
            f"<td>{site.elevation:,.0f} m</td><td>{site.gain:.1%}</td></tr>"
            for site in self.sites.itertuples()
        )
        header = "".join(
            f"<th>{name}</th>" for name in ("Site", "Latitude", "Longitude", "Height", "Gain so far")
        )
        caveat = (
            f"The gain is what {self.estimate.model.name} expects had they read through {span.label}"
            f"{'' if self.survey.exact else ', judged roughly from random draws'}. "
            "Part of the range is each spot's own, which no gauge elsewhere can narrow. "
            "Roads, glaciers and borders are not considered."
        )
        table = f'<table aria-label="Sites" style="margin:6px 0"><tr>{header}</tr>{rows}</table>'
        return widgets.words(headline, "note") + table + widgets.words(caveat)
