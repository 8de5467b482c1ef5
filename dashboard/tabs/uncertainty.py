"""The Uncertainty tab: Figure 5 of Tazi et al. (2024), or possible fields, on linked maps."""

from dataclasses import dataclass, replace
from functools import partial

import panel as pn
import param
import xarray as xr

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.timespan import Timespan, covered
from rainshadow.dashboard import arrange, pictures, widgets
from rainshadow.dashboard.figures.map_view import MapView, linked_maps
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import DOUBT, Bivariate, Scale
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.parts import WhenVisible
from rainshadow.dashboard.range_warning import warning_pane
from rainshadow.dashboard.tabs.choices import short_name
from rainshadow.dashboard.tabs.possible_fields import PossibleFields
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.errors import InputError
from rainshadow.data.places import Box
from rainshadow.data.products import MappedProduct
from rainshadow.data.studies.study import Study

AT_A_GAUGE = (
    "A gauge placed anywhere would read within the interval 19 times in 20; "
    "gauges under-catch snow, so high ground may be wetter still."
)
ON_THE_LAND = "The estimate and its interval are of what fell. Gauges (dots) catch less, above all of snow."
BOTH = "On the last map, blue is wet and surer, orange is dry and unsure, and dark is wet and unsure."
FIELDS = "Possible fields"


class UncertaintyTab(Tab):
    guide = "The wider the 95% interval, or the more the possible fields differ, the less sure the estimate."
    settings = ("view", "relative", "hatched", "date", "seed")
    rehearsed = True

    view = param.Selector(objects=["Interval", FIELDS])
    date = param.String()
    seed = param.Integer(0, bounds=(0, None))
    relative = param.Boolean(True)
    hatched = param.Boolean(True)

    @classmethod
    def check(cls, study: Study) -> None:
        study.require_terrain()
        study.require_gauges()

    def build(self) -> list[object]:
        viewport = Viewport(self.state)
        self.maps = [MapView(self.state, viewport, compact=True, key_apart=True) for _ in range(4)]
        self._of_interval = [
            widgets.toggle(self.param.relative, "Interval as a share of the estimate"),
            widgets.toggle(self.param.hatched, "Hatch land far from what was measured"),
        ]
        step = self.state.study.step
        self._of_fields = [
            widgets.control(
                pn.widgets.TextInput, self.param.date, step.capitalize(), placeholder="the wettest", width=110
            ),
            widgets.button("Draw again", lambda: setattr(self, "seed", self.seed + 1)),
        ]
        bar = arrange.controls(
            widgets.segmented(self.param.view), *map(WhenVisible, self._of_interval + self._of_fields)
        )
        return [bar, warning_pane(self.state), linked_maps(self.maps, columns=2)]

    def redraw(self) -> None:
        state = self.state
        estimate = state.run.estimate if state.run else None
        failure = state.first_fit.error
        maps = _Maps(state.study, estimate, state.timespan, self.relative, self.hatched, failure)
        describers = [maps.background, maps.mean, maps.width, maps.both]
        if drawing := self.view == FIELDS:
            fields = PossibleFields(
                state.study, maps.with_spread, state.timespan, self.date.strip(), self.seed
            )
            describers = [partial(fields.picture, index) for index in range(len(self.maps))]
        for control in (*self._of_interval, *self._of_fields):
            control.visible = drawing == (control in self._of_fields)
        for view, describe in zip(self.maps, describers, strict=True):
            view.show(describe)


@dataclass(frozen=True)
class _Maps:
    study: Study
    run: Estimate | None
    timespan: Timespan
    relative: bool
    hatched: bool
    failure: str

    @property
    def estimate(self) -> Estimate:
        if self.run is None:
            raise InputError(self.failure or "the first run is being fitted, and will appear here")
        return self.run

    def background(self, box: Box) -> Picture:
        if (background := pictures.starting_point(self.study)) is None:
            return pictures.terrain(self.study, box)
        if not isinstance(background, MappedProduct):
            raise InputError(f"{background.name} is a table of stations, and cannot be mapped")
        picture = self._amount(background, box)
        role = "Background" if self.study.background_name else "For comparison"
        return replace(picture, title=f"{role}: {picture.title}")

    def mean(self, box: Box) -> Picture:
        picture = self._amount(self.estimate, box)
        return replace(
            picture, title=f"Estimate: {picture.title.replace(self.estimate.name, short_name(self.estimate))}"
        )

    def width(self, box: Box) -> Picture:
        picture, doubt = self._interval(box)
        scale = Scale.spanning(doubt.values, "Width", doubt.attrs["units"], DOUBT)
        meaning = ON_THE_LAND if pictures.exceeds_gauges(self.estimate) else AT_A_GAUGE
        title = f"Width of the 95% interval{pictures.of_what(self.estimate)}"
        picture = replace(picture, title=title, scale=scale, field=doubt, note=meaning)
        return pictures.with_extrapolation(picture, self.estimate, box) if self.hatched else picture

    def both(self, box: Box) -> Picture:
        picture, doubt = self._interval(box)
        mean = picture.field
        assert mean is not None
        scale = Bivariate.by_thirds(mean.values, doubt.values, mean.attrs["units"], doubt.attrs["units"])
        classes = mean.copy(data=scale.classify(mean.values, doubt.values))
        title = f"How wet, and how sure {'relative to the amount' if self.relative else 'in millimetres'}"
        return replace(picture, title=title, scale=scale, field=classes, note=BOTH)

    def _amount(self, product: MappedProduct, box: Box) -> Picture:
        scale = pictures.common_scale(self.study, covered(self.timespan, product))
        return pictures.precipitation(self.study, product, self.timespan, box, scale=scale)

    def with_spread(self) -> Estimate:
        if not self.estimate.model.probabilistic:
            cause = f"{self.estimate.model.name} gives one value and no interval"
            raise InputError(cause, remedy="Retrain with a probabilistic model, such as best.")
        return self.estimate

    def _interval(self, box: Box) -> tuple[Picture, xr.DataArray]:
        picture = pictures.precipitation(self.study, self.with_spread(), self.timespan, box)
        numbers = picture.numbers
        assert isinstance(numbers, xr.Dataset)
        width = (numbers["upper"] - numbers["lower"]).assign_attrs(units=numbers["mean"].attrs["units"])
        if self.relative:
            width = (100 * width / numbers["mean"].where(numbers["mean"] > 0)).assign_attrs(
                units="% of estimate"
            )
        return replace(picture, gauges=None, numbers=numbers.assign(width=width)), width
