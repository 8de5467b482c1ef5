"""The Runoff tab's water balance: whether a product or a run brings enough water for the study's rivers."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import param
import shapely

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.exports import outputs
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.rivers.balance import water_balance
from rainshadow.analysis.rivers.scores import river_scoreboard, verdict, written
from rainshadow.analysis.runs import Run
from rainshadow.analysis.verification.at_rivers import doubted_rivers, learned_rivers
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures import files
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.parts import Row
from rainshadow.dashboard.state import CURRENT_RUN, State
from rainshadow.dashboard.tabs.choices import short_name
from rainshadow.dashboard.tabs.water_balance_figures import BalanceFigures, drawn_shapes
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box
from rainshadow.data.products import Product

METHOD = "Whole record; evaporation by Fu's curve."
CLICK = "Click a catchment to leave it, and any that overlap it, out of the next run."


@dataclass(frozen=True, eq=False)
class Weighing:
    figures: BalanceFigures
    charts: tuple[Chart, Chart]
    scores: pd.DataFrame
    verdict: str


class BalanceView:
    def __init__(self, state: State) -> None:
        self._state, self._rivers, self.task = state, state.study.require_rivers(), state.task()
        self.shown: Weighing | None = None
        self._asked: tuple[Product, bool] | None = None
        self._fits: Memo[pd.DataFrame] = Memo(8)
        self._choosing = state.study.gauges is not None and not state.read_only

        bounds = state.study.bounds
        home = Box(*map(float, self._rivers.table.total_bounds)).overlap(bounds) or bounds
        spans = [
            arrange.restyled(arrange.TALL, "grid-row: span 2"),
            arrange.restyled(arrange.UPRIGHT, "grid-column: span 2"),
            arrange.restyled(arrange.NARROW, "grid-area: auto"),
        ]
        margin = 0.03 * (home.north - home.south)  # and more in the south, for the legend
        home = home.padded(margin)._replace(south=home.south - 7 * margin)
        viewport = Viewport(state, follows=False, home=home)
        self.map = MapView(
            state,
            viewport,
            compact=True,
            size=(430, 250),
            outlined=False,
            polygons=True,
            stylesheets=spans,
        )
        self.map.layers["regions"].glyph.update(line_width=0.6, line_alpha=0.7)
        self.map.layers["path"].glyph.update(line_width=2, line_color="#8e24aa")
        self.map.layers["shade"].glyph.global_alpha = 0.5
        self.map.gauges.renderer.visible = False
        self.map.on_click(self.toggle)
        self.charts = [ChartView(state), ChartView(state)]
        self._figures = arrange.grid(self.map, *self.charts, columns=3, min_height=240)
        self._figures.styles |= {"grid-template-columns": "minmax(0, 3fr) repeat(2, minmax(0, 2fr))"}
        self._figures.stylesheets = [
            *self._figures.stylesheets,
            arrange.restyled(arrange.TALL, "grid-template-columns: minmax(0, 2fr) minmax(0, 1fr)"),
            arrange.restyled(arrange.UPRIGHT, "grid-template-columns: repeat(2, minmax(0, 1fr))"),
            arrange.restyled(arrange.NARROW, "grid-template-columns: minmax(0, 1fr)"),
        ]
        self.verdict, self.table = widgets.html(), widgets.html(styles={"overflow-x": "auto"})
        self._results = arrange.Pages()
        save = widgets.button("Save scores", self._save, "light", margin=(0, 4), height=26, align="start")
        notes = widgets.text(f"{METHOD} {CLICK * self._choosing}")
        footer = Row(notes, save)
        self._results.add(
            "all",
            arrange.column(self._figures, self.table, footer, styles=arrange.FITTED),
        )
        waiting = widgets.TaskBar(self.task, "Weighing the water", self._cancel)
        self.layout = arrange.column(waiting, self.verdict, self._results, styles=arrange.FITTED)

        self.task.param.watch(lambda event: self._clear() if event.new else None, "error")
        state.training.param.watch(self._make_way, "busy")
        state.param.watch(lambda _: self._draw_map(), "river_selection")

    def show(self, name: str | None, *, held_out: bool) -> None:
        """A run that learned from rivers shows its fit, labelled as that, until its held-out balance is ready."""
        state = self._state
        if (source := state.products.get(name or "")) is None:
            self.task.cancel()
            waiting = "The first run is being fitted, and will appear here."
            lacking = "A water balance needs a run, normals, or a gridded product with every calendar month."
            self._clear(waiting if name == CURRENT_RUN else lacking)
            return
        if (source, held_out) == self._asked:
            return
        run = state.runs[source.name] if isinstance(source, Estimate) else None
        learned = run is not None and bool(learned_rivers(run.estimate.model))

        def weigh(unseen: bool, then: Callable[[Weighing], None] = self._draw) -> None:
            self.task.start(lambda progress: self._weigh(source, run, unseen, progress), then)

        def draw_fit(weighing: Weighing) -> None:
            self._draw(weighing)
            weigh(True)

        self._asked = (source, held_out)
        if run and learned and held_out and state.shared.known_river_skill(run) is None:
            weigh(False, draw_fit)
        else:
            weigh(held_out or not learned)

    def toggle(self, lon: float, lat: float) -> None:
        """Leave out the catchment that is drawn at a point, with those that overlap it, or put them back."""
        shapes, state = drawn_shapes(self._rivers, self.map.window), self._state
        hit = list(shapes.index[shapely.intersects_xy(shapes.to_numpy(), lon, lat)][-1:])
        if hit and self._choosing:
            chosen, nested = state.river_selection, {*hit, *self._rivers.overlapping(hit)}
            state.river_selection = chosen - nested if hit[0] in chosen else chosen | nested

    def _weigh(self, source: Product, run: Run | None, unseen: bool, progress: Progress) -> Weighing:
        shared, name, basis = self._state.shared, short_name(source), ""
        study, products = shared.study, shared.balances()
        label = name
        if run is None:
            balance = products[name] if name in products else water_balance(study, source, progress)
        elif unseen:
            balance, basis = shared.river_skill(run, progress).balance, " It learned from no river."
            if learned_rivers(run.estimate.model):
                label, basis = f"{name} (held out)", " Each river is judged by a fit that never saw it."
        else:
            balance = self._fits.get(source, lambda: water_balance(study, source))
            label = f"{name} (fit, not skill)"
        estimate = run.estimate if run else None
        doubts = doubted_rivers(self._rivers, estimate.model if estimate else None)
        figures = BalanceFigures(study, balance, label, doubts, estimate)
        scores = river_scoreboard({label: balance} | products)
        words = verdict(balance, name) + basis + " The rivers are simulated." * study.simulated
        return Weighing(figures, (figures.runoff(), figures.budyko()), scores, words)

    def _draw(self, weighing: Weighing) -> None:
        self.shown = weighing
        self.verdict.object = widgets.words(weighing.verdict, "note")
        cells = written(weighing.scores).reset_index(names="Precipitation")
        self.table.object = widgets.plain_table(cells, "Scores at rivers", bold=weighing.figures.name)
        self._results.show("all")
        for view, chart in zip(self.charts, weighing.charts, strict=True):
            view.draw(chart)
        self._draw_map()

    def _draw_map(self) -> None:
        if self.shown is None:
            return
        figures, left_out = self.shown.figures, frozenset(self._rivers.ids) - self._state.river_selection

        def describe(box: Box) -> Picture:
            return figures.map(box, left_out)

        self.map.show(describe)

    def _clear(self, message: str = "") -> None:
        """Take down what no longer answers the choices."""
        self.shown = self._asked = None
        self.verdict.object = widgets.words(message, "note")
        self._results.show(None)

    def _cancel(self) -> None:
        """What is on screen stays, as it says what it is."""
        self.task.cancel()
        self._asked = None

    def _make_way(self, event: param.parameterized.Event) -> None:
        """Refitting for each fold would slow a new fit."""
        if event.new and self.task.busy:
            self._cancel()

    def _save(self) -> None:
        if (shown := self.shown) is not None:
            study = self._state.study
            attributes = outputs.provenance(study, shown.figures.estimate) | {"note": shown.verdict}
            content = files.table_content(shown.scores.reset_index(names="precipitation"), study, attributes)
            self._state.saver.save(files.file_name("river scores", study, "csv"), content)
