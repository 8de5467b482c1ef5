"""The Spectra tab: Figure 6 of Tazi et al. (2024), for any products and any box."""

from dataclasses import dataclass, replace
from html import escape

import numpy as np
import pandas as pd
import param

from rainshadow.analysis.compare import spectral_sampling as sampling
from rainshadow.analysis.compare.differences import shared_time
from rainshadow.analysis.compare.spectra import VARIANCE_HELD, Spectrum, radial_spectrum
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.timespan import Timespan
from rainshadow.dashboard import arrange, pictures, widgets
from rainshadow.dashboard.figures.chart import Band, Chart, Dots, Line, Mark
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.scales import number
from rainshadow.dashboard.figures.sketch import Sketch
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.tabs.choices import Choices, first_model, short_name
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.places import KM_PER_DEGREE, Box
from rainshadow.data.products import MappedProduct
from rainshadow.data.studies.study import Study

TICKS = [digit * 10.0**power for power in range(-1, 5) for digit in (1, 2, 5)]
DEFINITION = (
    f"Effective resolution: waves this long or longer hold {VARIANCE_HELD:.0%} of the variance in the box. "
    "Native limit: two of the product's cells."
)


class SpectraTab(Tab):
    guide = (
        "The higher a curve on the right, the more fine detail a product has; "
        "detail is not skill, since noise has it too."
    )
    follows = ("study", "period", "months", "runs", "current")
    settings = ("products", "box", "standardised", "thorough")
    rehearsed = True

    products = param.ListSelector(None)
    box = param.NumericTuple(None, length=4, doc="West, south, east and north.")
    standardised = param.Boolean(True)
    thorough = param.Boolean()

    @classmethod
    def check(cls, study: Study) -> None:
        gridded = any(isinstance(product, MappedProduct) for product in study.products_and_normals.values())
        if not gridded and (study.gauges is None or study.terrain is None):
            raise InputError("spectra need a map", remedy="Add a gridded product to the study.")

    def offer(self) -> None:
        choices = Choices.of(self.state)
        self.choose_from("products", choices.names, choices.usual)

    def build(self) -> list[object]:
        state = self.state
        area = state.extent.overlap(state.study.bounds) or state.study.bounds
        for product in state.study.products.values():
            area = (area.overlap(product.bounds) if isinstance(product, MappedProduct) else None) or area
        self._area, self._usual = area, sampling.default_box(area)
        self.map = MapView(
            state, Viewport(state, fills=Box(*self.box or self._usual)), compact=True, size=(430, 300)
        )
        self.chart = ChartView(state, styles={"flex": "5 1 0", "min-width": "0"})
        self.sketch = Sketch(self.map, "box", self.param.box)
        self.summary = widgets.html(styles={"overflow-x": "auto"}, min_height=104)
        self._samples: Memo[sampling.SpectralSample] = state.memo("spectral samples", 8)
        self.chart.task.param.watch(lambda event: event.new and self.summary.param.update(object=""), "error")

        bar = arrange.controls(
            widgets.several(self.param.products, "Products", width=440),
            widgets.toggle(self.param.standardised, "Scale to equal variance"),
            widgets.toggle(self.param.thorough, "More cells and steps (slow)"),
        )
        hint = widgets.text("Drag a box on the map, or type its edges.")
        left = arrange.column(
            self.map,
            hint,
            self.sketch.controls,
            styles={"flex": "4 1 0", "min-width": "0"},
        )
        return [bar, arrange.beside(left, self.chart), self.summary]

    def redraw(self) -> None:
        box = Box(*self.box or self._usual)
        self._outline(box)
        effort = sampling.THOROUGH if self.thorough else sampling.QUICK
        choices, names = Choices.of(self.state), tuple(self.products)
        request = _Request(choices, names, self.state.timespan, box, effort, self.standardised, self._samples)
        area = None if self.box else self._area
        self.chart.task.start(lambda progress: request.answer(progress, area), self._draw)

    def _outline(self, box: Box) -> None:
        study, outline = self.state.study, np.array(box)[[[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]]
        self.sketch.show(box)
        self.map.show(
            lambda window: replace(
                pictures.terrain(study, window), path=outline, path_label="Box of the spectra"
            )
        )

    def _draw(self, answer: tuple[Chart, str, Box]) -> None:
        chart, self.summary.object, box = answer
        self.chart.draw(chart)
        if self.box is None and box != self._usual:
            self._usual = box
            self._outline(box)


@dataclass(frozen=True, eq=False)
class _Curve:
    product: MappedProduct
    cells: str
    spectrum: Spectrum

    @property
    def native_limit(self) -> float:
        return self.spectrum.limit if self.cells == "own" else 2 * KM_PER_DEGREE * self.product.resolution

    def marks(self, colour: str) -> list[Mark]:
        spectrum, made_up = self.spectrum, self.cells == "interpolated"
        x, name = spectrum.wavelength, short_name(self.product)
        marks = [
            Band(x, *spectrum.band, colour=colour, alpha=0.13),
            Line(x, spectrum.mean, label=name, colour=colour, dashed=made_up, width=2.2),
        ]
        if not made_up:
            at = spectrum.effective_resolution
            power = np.exp(np.interp(-np.log(at), -np.log(x), np.log(spectrum.mean)))
            marks.append(Dots([at], [power], colour=colour, size=10, names=[f"{name}, effective resolution"]))
        return marks

    def row(self) -> list[str]:
        spectrum = self.spectrum
        effective, slope = f"{number(spectrum.effective_resolution)} km", number(round(spectrum.slope, 1))
        if self.cells == "coarsened":
            effective += " or finer"
        elif spectrum.effective_resolution == spectrum.limit:
            effective += ", its limit"
        cells = {
            "own": "its own cells",
            "coarsened": f"cells of {number(spectrum.limit / 2)} km, coarser than its own",
            "interpolated": "interpolated, as its cells are too large for this box",
        }[self.cells]
        if self.cells == "interpolated":
            effective = slope = "–"
        counts = {
            "missing values interpolated": spectrum.filled,
            "steps with gaps left out": spectrum.gappy,
            "dry or flat steps left out": spectrum.flat,
        }
        sampled = "; ".join([cells, *(f"{what}: {count:,}" for what, count in counts.items() if count)])
        return [short_name(self.product), effective, f"{number(self.native_limit)} km", slope, sampled]

    def table(self) -> pd.DataFrame:
        spectrum, usable = self.spectrum, self.cells != "interpolated"
        columns = {
            "product": self.product.name,
            "wavelength (km)": spectrum.wavelength,
            "mean power": spectrum.mean,
            "standard deviation": spectrum.power.std(axis=0),
            "10th percentile": spectrum.band[0],
            "90th percentile": spectrum.band[1],
            "effective resolution (km)": spectrum.effective_resolution if usable else np.nan,
            "native limit (km)": self.native_limit,
            "cells": self.row()[-1],
            "steps": " ".join(spectrum.times.strftime("%Y-%m-%d")),
        }
        return pd.DataFrame(columns)


@dataclass(frozen=True)
class _Request:
    """A snapshot of the settings, for a thread."""

    choices: Choices
    names: tuple[str, ...]
    timespan: Timespan
    box: Box
    effort: sampling.Effort
    standardised: bool
    samples: Memo[sampling.SpectralSample]

    def answer(self, progress: Progress, area: Box | None = None) -> tuple[Chart, str, Box]:
        """The chart, the markup of a table about it, and the box, which may move within an `area` to avoid gaps."""
        if not self.box.valid:
            raise InputError(
                "the box has no area", remedy="West must be less than east, and south than north."
            )
        products = self.choices.pick(self.names)
        timespan = shared_time(products, self.timespan)
        times = sampling.sample_steps(products, timespan.times, self.box, self.effort)
        curves, refusals = [], []
        for index, product in enumerate(products):
            progress(index / len(products), "")
            try:
                curves.append(self._curve(product, times))
            except InputError as error:
                refusals.append(f"No spectrum of {short_name(product)}: {error}")
        if refusals and area and (box := sampling.box_with_values(products, times, area)):
            return replace(self, box=box).answer(progress)
        if not curves:
            raise InputError(" ".join(refusals))
        warning = widgets.words(" ".join(refusals), "warning")
        return (
            self._chart(curves, timespan, times),
            _table(curves) + widgets.words(DEFINITION) + warning,
            self.box,
        )

    def _curve(self, product: MappedProduct, times: pd.DatetimeIndex) -> _Curve:
        key = (product, self.box, times.values.tobytes(), self.effort)
        sample = self.samples.get(key, lambda: sampling.sample_cells(product, times, self.box, self.effort))
        return _Curve(product, sample.cells, radial_spectrum(sample.fields, standardise=self.standardised))

    def _chart(self, curves: list[_Curve], timespan: Timespan, times: pd.DatetimeIndex) -> Chart:
        marks = [mark for curve in curves for mark in curve.marks(self.choices.colour(curve.product))]
        top = 2 * max(max(curve.spectrum.band.max(), curve.spectrum.mean.max()) for curve in curves)
        floor = max(min(curve.spectrum.mean.min() for curve in curves) / 3, top * 1e-12)
        for curve in curves:
            colour = self.choices.colour(curve.product)
            marks.append(Line([curve.native_limit] * 2, [floor, top], colour=colour, dashed=True, width=1))
        lengths = [length for curve in curves for length in (curve.native_limit, *curve.spectrum.wavelength)]
        steps = (
            f"all {len(times)}"
            if len(times) == len(timespan.times)
            else f"{len(times)} sampled from {len(timespan.times):,}"
        )
        if len(times) < len(timespan.times) and len(times) <= sampling.FEWEST_STEPS:
            steps += f": {', '.join(Timespan(times[[n]], timespan.step).label for n in range(len(times)))}"
        return Chart(
            f"Power spectra · {timespan.label}",
            "Wavelength (km)",
            "Power per unit variance (km²)" if self.standardised else "Power ((mm/day)² km²)",
            marks,
            x_log=True,
            y_log=True,
            x_reversed=True,
            x_ticks={
                tick: number(tick) for tick in TICKS if min(lengths) / 1.15 < tick < max(lengths) * 1.15
            },
            x_limits=(min(lengths) / 1.15, max(lengths) * 1.15),
            y_limits=(floor, top),
            note=f"{self.box}. Mean and 10-90% range over shared {timespan.step}s ({steps}). "
            "Dots mark effective resolutions, and upright dashes native limits.",
            numbers=pd.concat([curve.table() for curve in curves], ignore_index=True),
            estimate=first_model([curve.product for curve in curves]),
        )


def _table(curves: list[_Curve]) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    head = row(["Product", "Effective resolution", "Native limit", "Slope", "Measured on"], "th")
    return f"<table>{head}{''.join(row(curve.row(), 'td') for curve in curves)}</table>"
