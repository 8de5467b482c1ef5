"""The Runoff tab: whether each precipitation can supply many rivers, and gives one river's daily flow."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd
import panel as pn
import param

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.exports import outputs
from rainshadow.analysis.progress import Cancelled, Progress
from rainshadow.analysis.rivers.balance import can_supply
from rainshadow.analysis.runoff.basin import basin_mean
from rainshadow.analysis.runoff.calibration import Calibration, calibrate
from rainshadow.analysis.runoff.comparison import (
    CALIBRATED,
    UNCORRECTED,
    FlowComparison,
    compare,
    flow_draws,
    reservations,
    verdict,
)
from rainshadow.analysis.verification.at_rivers import learned_rivers
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.figures import files
from rainshadow.dashboard.figures.chart import Chart
from rainshadow.dashboard.figures.chart_view import ChartView
from rainshadow.dashboard.parts import WhenVisible
from rainshadow.dashboard.state import CURRENT_RUN, State
from rainshadow.dashboard.tabs import runoff_charts
from rainshadow.dashboard.tabs.choices import Choices
from rainshadow.dashboard.tabs.tab import RUNS, Tab
from rainshadow.dashboard.tabs.water_balance import BalanceView
from rainshadow.dashboard.tabs.water_balance_figures import drawn_shapes
from rainshadow.dashboard.tasks import explain
from rainshadow.data.catchments.catchment import Catchment, Years
from rainshadow.data.catchments.opening import catchment_file, open_catchment
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.phrases import readable
from rainshadow.data.places import Floats
from rainshadow.data.products import Product
from rainshadow.data.studies.study import Study

BALANCE, FLOW = "Water balance", "Flow"
TERMS = (
    "One conceptual snow, glacier and soil model is driven by each precipitation in turn; NSE and KGE are best at 1. "
    "Forcing: the catchment's own weather. Implied factor: calibrated total over the row's."
)

_catchments: Memo[Catchment] = Memo(16)
_calibrations: Memo[Calibration] = Memo(16)


@dataclass(frozen=True, eq=False)
class Result:
    comparison: FlowComparison
    driver: str
    table: pd.DataFrame
    charts: tuple[Chart, Chart]
    verdict: str
    reservations: str


class RunoffTab(Tab):
    guide = "A river collects all that falls on its catchment, less what evaporates, so it tests where no gauge stands."
    follows = ("study", *RUNS)
    settings = ("catchment", "driver", "years", "view", "weighed", "held_out")

    catchment = param.Selector()
    driver = param.Selector()
    years = param.Selector(objects={"Test years": "test", "Calibration years": "calibration"})
    view = param.Selector(objects=[BALANCE, FLOW, "Sources", "Parameters"])
    weighed = param.Selector(doc="The product or the run whose water balance is shown.")
    held_out = param.Selector(objects={"Held-out rivers": True, "Fit to all": False})

    @classmethod
    def check(cls, study: Study) -> None:
        if not study.rivers and not study.catchments:
            raise InputError(
                "the study has no rivers",
                remedy="Add a [rivers] table, with outlines and mean discharges, for the water balance of many "
                "catchments. Add a [catchments.NAME] table for one river's daily flow.",
            )

    @classmethod
    def prepare(cls, state: State) -> None:
        if rivers := state.study.rivers:
            drawn_shapes(rivers, state.study.bounds)

    def offer(self) -> None:
        state = self.state
        # A link that names no view means the daily flow, wherever there is one.
        self.follow("view", FLOW if state.study.catchments else BALANCE)
        self.choose_from("catchment", {readable(name): name for name in state.study.catchments})
        self.choose_from("driver", [CALIBRATED, UNCORRECTED, *self._products()])
        waiting = state.study.gauges is not None and not state.runs and not state.first_fit.error
        names = [name for name, product in state.products.items() if can_supply(product)]
        self.choose_from("weighed", [CURRENT_RUN] * waiting + names)

    def build(self) -> list[object]:
        state = self.state
        self.balance: BalanceView | None = None
        self.result: Result | None = None
        self.task = state.task()
        self.task.param.watch(self._failed, "error")
        self._fitted: dict[str, Calibration] = {}
        self._awaited = ""
        self._means: Memo[Floats] = Memo(64)
        self._draws: Memo[Floats] = Memo(4)
        self.charts = [
            ChartView(state, styles={"flex": f"{share} 1 0", "min-width": "0"}) for share in (5, 3)
        ]
        self._figures = arrange.beside(*self.charts)
        self._verdict, self._notes = widgets.html(), widgets.html()
        self._table = widgets.html(styles={"max-height": "200px", "overflow": "auto", "min-width": "0"})
        self._parameters = widgets.html(
            sizing_mode="stretch_both", visible=False, styles={"overflow-y": "auto"}
        )
        self._save = widgets.button("Save scores", self._save_scores, "light", disabled=True)
        self._flow_controls = [
            widgets.select(self.param.catchment, "Catchment", width=140),
            widgets.select(self.param.driver, "Driven by", width=160),
            widgets.segmented(self.param.years),
            self._save,
        ]
        self._weighed = widgets.select(self.param.weighed, "Precipitation", width=190)
        self._held_out = widgets.segmented(self.param.held_out)
        bar = arrange.controls(
            widgets.segmented(self.param.view),
            *map(WhenVisible, [self._weighed, self._held_out, *self._flow_controls]),
        )
        waiting = widgets.TaskBar(self.task, "Running the runoff model", self._cancel)
        parts = [pn.panel(waiting), self._verdict, self._figures, self._parameters, self._table, self._notes]
        self.lacking = widgets.html(margin=16)
        self._pages = arrange.Pages(self.lacking)
        if state.study.catchments:
            self._pages.add(FLOW, arrange.column(*parts, styles=arrange.FITTED))
        state.first_fit.param.watch(self._changed, "error")
        state.training.param.watch(self._changed, "error")
        return [bar, self._pages]

    def redraw(self) -> None:
        study, page, lacking = self.state.study, BALANCE if self.view == BALANCE else FLOW, ""
        try:
            study.require_rivers() if page == BALANCE else catchment_file(study)
        except InputError as error:
            page, lacking = "", explain(InputError(error.cause, remedy=error.remedy))
        self.lacking.param.update(object=widgets.words(lacking, "note"), visible=bool(lacking))
        if page == BALANCE and self.balance is None:
            self.balance = BalanceView(self.state)
            self._pages.add(BALANCE, self.balance.layout)
        self._pages.show(page)
        for control in self._flow_controls:
            control.visible = page == FLOW
        source = self.state.products.get(self.weighed)
        self._weighed.visible = page == BALANCE
        self._held_out.visible = (
            page == BALANCE and isinstance(source, Estimate) and bool(learned_rivers(source.model))
        )
        if page == BALANCE and self.balance is not None:
            self.balance.show(self.weighed, held_out=self.held_out)
        elif page == FLOW and self.catchment in self._fitted:
            self._compare(self._fitted[self.catchment])
        elif page == FLOW and self._awaited != self.catchment:
            self._calibrate(self.catchment)

    def _calibrate(self, name: str) -> None:
        """Start a calibration. Until it ends, the tab shows the river's record, and other choices wait."""
        study, self._awaited = self.state.study, name

        def keep(calibration: Calibration) -> None:
            self._fitted[name] = calibration
            self.redraw()

        self._clear()
        self._figures.visible = True
        self.charts[0].show(lambda: runoff_charts.record_chart(opened(study, name)))
        self.task.start(lambda progress: calibrated(opened(study, name), progress), keep)

    def _compare(self, calibration: Calibration) -> None:
        products, driver, years, view = self._products(), self.driver, self.years, self.view
        self._awaited, colours = "", runoff_charts.FORCING_COLOURS | Choices.of(self.state).colours

        def work(progress: Progress) -> Result:
            comparison = compare(calibration, years, products, progress=progress, mean_of=self._mean)
            if driver not in comparison.trials:
                raise InputError(f"{driver} cannot drive the model here", remedy=" ".join(comparison.notes))
            draws = self._flows(comparison, products.get(driver), years, progress) if view == FLOW else None
            flow, cycle = (
                describe(comparison, driver, draws, colours, sources=view == "Sources")
                for describe in (runoff_charts.flow_chart, runoff_charts.cycle_chart)
            )
            words = verdict(calibration), reservations(calibration)
            return Result(comparison, driver, comparison.table(), (flow, cycle), *words)

        self.task.start(work, self._show)

    def _products(self) -> Mapping[str, Product]:
        return {name: product for name, product in self.state.products.items() if name != CURRENT_RUN}

    def _mean(self, catchment: Catchment, product: Product) -> Floats:
        return self._means.get((catchment, product), lambda: basin_mean(catchment, product))

    def _flows(
        self, comparison: FlowComparison, product: Product | None, years: Years, progress: Progress
    ) -> Floats | None:
        if not (isinstance(product, Estimate) and product.model.probabilistic):
            return None
        progress(0.9, "Running the model's draws")
        calibration = comparison.calibration
        days = calibration.catchment.within(years)
        return self._draws.get((calibration, product, years), lambda: flow_draws(calibration, product, days))

    def _show(self, result: Result) -> None:
        self.result, comparison = result, result.comparison
        catchment, parameters = comparison.catchment, self.view == "Parameters"
        self._verdict.object = widgets.words(f"{result.verdict} {result.reservations}".strip(), "note")
        self._table.object = runoff_charts.score_table(comparison, result.table, result.driver)
        self._parameters.object = runoff_charts.parameter_table(comparison.calibration)
        self._parameters.visible, self._save.disabled = parameters, False
        self._figures.visible = self._table.visible = not parameters
        notes = catchment.notes if parameters else (TERMS, *comparison.notes)
        self._notes.object = widgets.words(" ".join(catchment.warnings), "warning") + widgets.words(
            " ".join(notes)
        )
        if not parameters:
            for view, chart in zip(self.charts, result.charts, strict=True):
                view.task.cancel()
                view.draw(chart)

    def _clear(self) -> None:
        """Take down what no longer answers the choices."""
        self.result, self._save.disabled = None, True
        for pane in (self._verdict, self._table, self._parameters, self._notes):
            pane.object = ""
        for view in self.charts:
            view.clear()

    def _failed(self, event: param.parameterized.Event) -> None:
        if event.new:
            self._clear()
            self._awaited, self._figures.visible = "", False

    def _cancel(self) -> None:
        self.task.cancel()
        self.task.error = "Cancelled. Change any choice above to start again."

    def _save_scores(self) -> None:
        if (result := self.result) is not None:
            study, comparison = self.state.study, result.comparison
            title = f"{comparison.catchment.name} runoff scores"
            attributes = outputs.provenance(study) | {"figure": title, comparison.years: comparison.span}
            if comparison.catchment.simulated:
                attributes["river"] = "simulated"
            content = files.table_content(result.table.reset_index(), study, attributes)
            self.state.saver.save(files.file_name(title, study, "csv"), content)


def opened(study: Study, name: str) -> Catchment:
    """Read once for the whole server, and again only if the catchment's file changes."""
    path = catchment_file(study, name)
    key = (path, path.stat().st_mtime_ns if path.is_file() else None, study.source)
    return _catchments.get(key, lambda: open_catchment(path, study.regions))


def calibrated(catchment: Catchment, progress: Progress) -> Calibration:
    """Calibrate once for the whole server. No visitor can stop it, as others may be waiting."""

    def report(done: float, message: str) -> None:
        with suppress(Cancelled):
            progress(done, message)

    return _calibrations.get(catchment, lambda: calibrate(catchment, report))
