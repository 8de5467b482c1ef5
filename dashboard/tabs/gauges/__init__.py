"""The Gauges tab: each record, the flags on it, the heights that the network misses, and where to extend it."""

from collections.abc import Callable
from typing import Protocol

import panel as pn
import param
import shapely

from rainshadow.analysis.regions.areas import WHOLE_AREA, region_set
from rainshadow.analysis.regions.siting import MAX_SITES
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import Column, WhenVisible
from rainshadow.dashboard.tabs.gauges.flags import Flags
from rainshadow.dashboard.tabs.gauges.heights import Heights
from rainshadow.dashboard.tabs.gauges.readings import ReadingsView
from rainshadow.dashboard.tabs.gauges.sites import NewSitesView
from rainshadow.dashboard.tabs.gauges.suspects import Suspects
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.phrases import readable
from rainshadow.data.studies.study import Study

VIEWS: dict[str, Callable[["GaugesTab"], "GaugesPage"]] = {
    "Records": ReadingsView,
    "Flags": Flags,
    "Suspects": Suspects,
    "Heights": Heights,
    "Where next?": NewSitesView,
}


class GaugesPage(Protocol):
    layout: Column

    def redraw(self) -> None: ...


class GaugesTab(Tab):
    guide = "See what each gauge read and which readings and gauges are doubted, then where new gauges would help most."
    follows = (*Tab.follows, "selection", "excluded")
    settings = ("view", "gauge", "region", "count", "limit")

    view = param.Selector(objects=list(VIEWS))
    gauge = param.Selector()
    region = param.Selector()
    count = param.Integer(5, bounds=(1, MAX_SITES))
    limit = param.Integer(4500, bounds=(-500, 9000), doc="The highest that a new gauge may stand, in metres.")

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_gauges()

    def offer(self) -> None:
        study = self.state.study
        gauges = study.require_gauges()
        labels = {gauges.label(station): station for station in gauges.ids}
        self.choose_from("gauge", dict(sorted(labels.items())))
        self._shapes = {WHOLE_AREA: region_set(study, WHOLE_AREA).geometry.iloc[0]}
        for name, regions in study.regions.items():
            self._shapes |= {f"{label} ({name})": shape for label, shape in sorted(regions.geometry.items())}
        self.choose_from("region", {readable(name): name for name in self._shapes})

    @property
    def shape(self) -> shapely.Geometry:
        """The chosen region's outline."""
        return self._shapes[self.region]

    def build(self) -> list[object]:
        self.views: dict[str, GaugesPage] = {}
        self._pages = arrange.Pages()
        count = widgets.control(pn.widgets.IntInput, self.param.count, "New gauges", width=85)
        limit = widgets.control(
            pn.widgets.IntInput, self.param.limit, "No higher than (m)", width=115, step=250
        )
        self._controls = {
            widgets.select(self.param.gauge, "Gauge", width=280): ("Records", "Suspects"),
            widgets.select(self.param.region, "Region", width=230): ("Heights", "Where next?"),
            count: ("Where next?",),
            limit: ("Where next?",),
        }
        self.state.first_fit.param.watch(self._changed, "error")
        self.state.param.watch(lambda _: self.restore("view"), "suspects_opened")
        return [
            arrange.controls(widgets.segmented(self.param.view), *map(WhenVisible, self._controls)),
            self._pages,
        ]

    def redraw(self) -> None:
        if self.view not in self.views:
            self.views[self.view] = VIEWS[self.view](self)
            self.views[self.view].layout.styles = arrange.FITTED
            self._pages.add(self.view, self.views[self.view].layout)
        self._pages.show(self.view)
        for control, views in self._controls.items():
            control.visible = self.view in views
        self.views[self.view].redraw()
