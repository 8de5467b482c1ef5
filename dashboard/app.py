"""Putting the page together."""

from collections.abc import Sequence
from html import escape
from typing import Any

import panel as pn
import param
from panel.io.state import set_curdoc
from threadpoolctl import threadpool_limits

from rainshadow.dashboard import arrange, link, loading_page, widgets
from rainshadow.dashboard.browser_tab import LOOK_SECONDS, Address, BrowserTab
from rainshadow.dashboard.figures.swipe import Divider
from rainshadow.dashboard.help import help_button
from rainshadow.dashboard.parts import Column, Markup, Row
from rainshadow.dashboard.patches.bokeh_speed import at_once
from rainshadow.dashboard.patches.panel_setup import configure_panel
from rainshadow.dashboard.served_study import served_study
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.side import side_panel
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs import TABS, tab_class
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.dashboard.tasks import explain
from rainshadow.dashboard.transfer import Transfer
from rainshadow.dashboard.visits import Visit
from rainshadow.dashboard.warm_up import warm_up
from rainshadow.data.errors import InputError
from rainshadow.data.process_settings import tune_process
from rainshadow.data.studies.study import SIMULATED

SIDE_WIDTH = 316
# The tabs leave room for the top of the side panel, which the page scrolls on to.
ON_A_PHONE = "order: -1; flex: 1 0 max(480px, 100% - 184px); width: 100%; height: auto"
# A map that is ready within this time is sent with the page, which saves the browser from drawing twice.
# A new server waits longer: once the page has loaded, the first fit would hold its map up.
HEAD_START_SECONDS, COLD_HEAD_START_SECONDS = 0.3, 1.5
# A page learns of custom components only as it loads, so these cannot wait to be imported with their tabs.
COMPONENTS = (Address, Divider, Transfer)
DISMISS = '<button class="opens" onclick="this.parentNode.remove()">Dismiss</button>'


class Dashboard(pn.viewable.Viewer):
    """One visit: a state, and the views on it."""

    moved = param.Event(doc="Set off by whatever changes the link.")
    news = param.String(doc="What has become of the study's files, or of the visit.")

    def __init__(
        self, shared: Shared, *, read_only: bool = False, query: dict[str, str] | None = None
    ) -> None:
        super().__init__()
        self._read_only, self.visit = read_only, Visit(shared, shared)
        self._masthead = widgets.html(align="center", styles={"min-width": "0"})
        side_style = {"background": "#f6f8fa", "border-right": "1px solid #d9dfe5", "overflow": "hidden auto"}
        below = "width: 100%; height: 262px; flex: none; border-top: 1px solid #d9dfe5"
        self._side = Column(
            width=SIDE_WIDTH,
            sizing_mode="stretch_height",
            styles=side_style,
            stylesheets=[
                arrange.restyled(arrange.UPRIGHT, below),
                arrange.restyled(arrange.NARROW, f"{below}; height: auto; overflow: visible"),
            ],
        )
        self._main = Column(
            sizing_mode="stretch_both",
            styles={**arrange.FITTED, "min-width": "0"},
            stylesheets=[arrange.restyled(arrange.NARROW, ON_A_PHONE)],
        )
        self._open(query or {})

    def __panel__(self) -> Column:
        return _whole_page(*self.rows())

    def rows(self) -> list[Row]:
        def toggle_side() -> None:
            self._side.visible = not self._side.visible

        fold = widgets.button(
            "Show or hide the settings", toggle_side, "light", css_classes=["fold"], align="center"
        )
        header = Row(fold, self._masthead, styles={"background": "#17567f"})
        body = Row(
            self._side,
            self._main,
            sizing_mode="stretch_both",
            styles={"min-height": "0", "overflow": "hidden"},
            stylesheets=[
                arrange.restyled(arrange.UPRIGHT, "flex-direction: column-reverse"),
                arrange.restyled(arrange.NARROW, "flex-direction: column; overflow: hidden auto"),
            ],
        )
        return [header, body]

    def close(self) -> None:
        self.state.close()
        self.visit.close()

    def go_to(self, query: dict[str, str]) -> None:
        """Show another link's view, keeping the tabs that are built and the runs that are fitted."""
        before = self.state.choices
        self._link_problems = link.restore(self.state, query)
        self.state.begin()
        for tab in self.tabs.values():
            if isinstance(tab, Tab):
                tab.revisit(before)
        self._show_notices()

    def resume(self, visit: Visit, query: dict[str, str]) -> None:
        """Take up the uploads and runs of the page that this one is a reload of."""
        self.state.close()
        self.visit = visit
        self._open(query)

    def reopen(self, shared: Shared) -> None:
        """The same view of a study whose files have changed. Its runs are fitted again."""
        earlier = self.state
        self._leave_for(shared)
        self._open(link.view_query(earlier) | earlier.choices, earlier)

    def _leave_for(self, shared: Shared) -> None:
        self.state.close()
        self.visit.shared, self.visit.work = shared, {}

    def _open(self, query: dict[str, str], earlier: State | None = None) -> None:
        self.state = state = State(self.visit.shared, read_only=self._read_only, visit=self.visit)
        self._link_problems = link.restore(state, query)
        if earlier is not None:
            state.take_over(earlier)
        self.tabs: dict[str, Tab | Markup] = {}
        study = state.study
        banner = f'<span class="banner">{SIMULATED}</span>' if study.simulated else ""
        self._masthead.object = (
            f'<div class="masthead"><h1>Rainshadow</h1><span>{escape(study.name)}</span>{banner}'
            f"{help_button(study.step)}</div>"
        )

        menu = widgets.segmented(
            state.param.tab, options=list(TABS), css_classes=["tabs"], sizing_mode="stretch_width", margin=0
        )
        self._notices = widgets.html()
        self._show_notices()
        self._opening = state.task()
        self._waiting = waiting = widgets.html(widgets.waiting("Opening"), margin=16)
        self._opening.param.watch(
            lambda event: setattr(
                waiting, "object", widgets.words(event.new, "warning") or widgets.waiting("Opening")
            ),
            "error",
        )
        self._pages = arrange.Pages(waiting)
        self._side.objects = [side_panel(state)]
        self._main.objects = [menu, self._notices, self._pages, state.saver]

        state.param.watch(lambda _: self._open_tab(), "tab")
        state.param.watch(lambda *_: self.param.trigger("moved"), link.LINKED)
        state.param.watch(self._replace_study, "replacement")
        state.begin()
        self._build_tab(state.tab)

    @param.depends("news", watch=True)
    def _show_notices(self) -> None:
        """The study's warnings are folded to a line. What changes the meaning of the page is in plain sight."""
        warnings = list(self.state.study.warnings)
        summary = warnings[0] if len(warnings) == 1 else f"{len(warnings)} things need a look"
        told = escape(" ".join([self.news, *self._link_problems]).strip())
        markup = told and f'<div class="warning" role="alert">{told} {DISMISS}</div>'
        markup += widgets.folded(summary, warnings, "warning")
        self._notices.param.update(object=markup, visible=bool(markup))

    def _open_tab(self) -> None:
        """A tab is imported off the event loop the first time, while the page says that it is coming."""
        title = self.state.tab
        self._reveal()
        if title not in self.tabs:
            self._opening.start(lambda _: tab_class(title), lambda _: self._build_tab(title))

    def _build_tab(self, title: str) -> None:
        kind = tab_class(title)
        try:
            kind.check(self.state.study)
            self.tabs[title] = kind(self.state, title)
        except InputError as error:
            reason = InputError(error.cause, remedy=error.remedy)
            self.tabs[title] = widgets.text(explain(reason), "note", margin=16)
        self._pages.add(title, self.tabs[title])
        self._reveal()

    def _reveal(self) -> None:
        with at_once():
            self._waiting.visible = self.state.tab not in self.tabs
            self._pages.show(self.state.tab)

    def _replace_study(self, event: Any) -> None:
        self._leave_for(Shared(event.new))
        self._open({"tab": self.state.tab})
        self.param.update(news="", moved=True)


def page(study: str = "demo", *, read_only: bool = False) -> pn.viewable.Viewable:
    """The page for a new visitor, or the reason why the study does not open."""
    configure_panel()
    try:
        shared = served_study(study).latest()
    except InputError as error:
        return widgets.text(str(error), "warning", margin=24)
    query = {key: values[0].decode(errors="replace") for key, values in pn.state.session_args.items()}
    if (document := pn.state.curdoc) is None or (context := document.session_context) is None:
        return Dashboard(shared, read_only=read_only, query=query).__panel__()
    layout = _whole_page()

    def fill() -> None:
        dashboard = Dashboard(shared, read_only=read_only, query=query)
        dashboard.state.catch_up(HEAD_START_SECONDS if shared.warm else COLD_HEAD_START_SECONDS)
        tab = BrowserTab(dashboard, served_study(study), query)
        layout.objects = [*dashboard.rows(), tab.address]
        pn.state.onload(lambda: warm_up(shared))
        pn.state.onload(lambda: document.add_periodic_callback(tab.look_for_changes, 1000 * LOOK_SECONDS))
        pn.state.on_session_destroyed(lambda _: tab.close())

    def fill_when_safe() -> None:
        """A browser waits for this. If it has connected all the same, it would miss changes while it draws."""
        with set_curdoc(document):
            pn.state.onload(fill) if context.session.connection_count else fill()

    loading_page.install(document, shared.study.name, b"" if query else shared.still)
    if context.request.path.endswith("/ws"):  # the page expired while the browser was loading the scripts
        fill()
    else:
        document.add_timeout_callback(fill_when_safe, loading_page.SCRIPTS_MS)
    return layout


def _whole_page(*rows: object) -> Column:
    return Column(
        *rows,
        sizing_mode="stretch_both",
        styles={"--bokeh-base-font": widgets.FONT, "overflow": "hidden", "height": "100%"},
    )


def page_for(arguments: Sequence[str]) -> pn.viewable.Viewable:
    """For `panel serve app.py --args [STUDY.toml] [--read-only]`."""
    tune_process()
    threadpool_limits(1)  # Panel has loaded NumPy already
    studies = [argument for argument in arguments if argument != "--read-only"]
    return page(*studies[:1], read_only="--read-only" in arguments)
