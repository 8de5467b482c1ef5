"""Putting the page together."""

from collections.abc import Sequence
from html import escape
from typing import Any
from urllib.parse import urlencode

import panel as pn
from threadpoolctl import threadpool_limits

from rainshadow.dashboard import link, loading_page, widgets
from rainshadow.dashboard.figures.swipe import Divider
from rainshadow.dashboard.help import help_button
from rainshadow.dashboard.patches.bokeh_speed import at_once
from rainshadow.dashboard.patches.panel_setup import configure_panel
from rainshadow.dashboard.shared_results import Shared, share
from rainshadow.dashboard.side import side_panel
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs import TABS, tab_class
from rainshadow.dashboard.tabs.tab import Tab
from rainshadow.dashboard.tasks import explain
from rainshadow.dashboard.transfer import Transfer
from rainshadow.data.errors import InputError
from rainshadow.data.process_settings import tune_process
from rainshadow.data.studies.study import SIMULATED

SIDE_WIDTH = 316
# The tabs leave room for the top of the side panel, which the page scrolls on to.
ON_A_PHONE = "order: -1; flex: 1 0 max(480px, 100% - 184px); width: 100%; height: auto"
# A map that is ready within this time is sent with the page, which saves the browser from drawing twice.
HEAD_START_SECONDS = 0.3
# A page learns of custom components only as it loads, so these cannot wait to be imported with their tabs.
COMPONENTS = (Divider, Transfer)


class Dashboard(pn.viewable.Viewer):
    """One visit: a state, and the views on it."""

    def __init__(
        self, shared: Shared, *, read_only: bool = False, query: dict[str, str] | None = None
    ) -> None:
        super().__init__()
        self._read_only, self._visit = read_only, dict[str, Any]()
        self._location = pn.state.location
        self._masthead = widgets.html(align="center", styles={"min-width": "0"})
        side_style = {"background": "#f6f8fa", "border-right": "1px solid #d9dfe5", "overflow": "hidden auto"}
        below = "width: 100%; height: 262px; flex: none; border-top: 1px solid #d9dfe5"
        self._side = pn.Column(
            width=SIDE_WIDTH,
            sizing_mode="stretch_height",
            styles=side_style,
            stylesheets=[
                widgets.restyled(widgets.UPRIGHT, below),
                widgets.restyled(widgets.NARROW, f"{below}; height: auto; overflow: visible"),
            ],
        )
        self._main = pn.Column(
            sizing_mode="stretch_both",
            styles={**widgets.FITTED, "min-width": "0"},
            stylesheets=[widgets.restyled(widgets.NARROW, ON_A_PHONE)],
        )
        self._open(shared, query or {})

    def __panel__(self) -> pn.Column:
        def toggle_side() -> None:
            self._side.visible = not self._side.visible

        fold = widgets.button(
            "Show or hide the settings", toggle_side, "light", css_classes=["fold"], align="center"
        )
        header = pn.Row(fold, self._masthead, sizing_mode="stretch_width", styles={"background": "#17567f"})
        body = pn.Row(
            self._side,
            self._main,
            sizing_mode="stretch_both",
            styles={"min-height": "0", "overflow": "hidden"},
            stylesheets=[
                widgets.restyled(widgets.UPRIGHT, "flex-direction: column-reverse"),
                widgets.restyled(widgets.NARROW, "flex-direction: column; overflow: hidden auto"),
            ],
        )
        return pn.Column(
            header,
            body,
            sizing_mode="stretch_both",
            styles={"--bokeh-base-font": widgets.FONT, "overflow": "hidden"},
        )

    def close(self) -> None:
        self.state.close()
        for kept in self._visit.values():
            getattr(kept, "close", lambda: None)()

    def _open(self, shared: Shared, query: dict[str, str]) -> None:
        self.state = state = State(shared, read_only=self._read_only, visit=self._visit)
        unfit = link.restore(state, query)
        if state.tab not in TABS:
            state.tab, unfit = next(iter(TABS)), [*unfit, "tab"]
        self.tabs: dict[str, Tab | pn.pane.HTML] = {}
        study = state.study
        banner = f'<span class="banner">{SIMULATED}</span>' if study.simulated else ""
        self._masthead.object = (
            f'<div class="masthead"><h1>Rainshadow</h1><span>{escape(study.name)}</span>{banner}'
            f"{help_button(study.step)}</div>"
        )

        menu = widgets.segmented(
            state.param.tab, options=list(TABS), css_classes=["tabs"], sizing_mode="stretch_width", margin=0
        )
        warnings = [
            *study.warnings,
            *([f"This link does not fit the study: {', '.join(unfit)}."] if unfit else []),
        ]
        self._opening = state.task()
        self._waiting = waiting = widgets.html(widgets.waiting("Opening"), margin=16)
        self._opening.param.watch(
            lambda event: setattr(
                waiting, "object", widgets.words(event.new, "warning") or widgets.waiting("Opening")
            ),
            "error",
        )
        self._pages = widgets.Pages(waiting)
        self._side.objects = [side_panel(state)]
        self._main.objects = [
            menu,
            *([widgets.notices(warnings)] if warnings else []),
            self._pages,
            state.saver,
        ]

        state.param.watch(lambda _: self._open_tab(), "tab")
        state.param.watch(lambda *_: self._write_link(), link.LINKED)
        state.param.watch(self._replace_study, "replacement")
        state.begin()
        self._build_tab(state.tab)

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
        self.state.close()
        self._open(Shared(event.new), {"tab": self.state.tab})
        self._write_link()

    def _write_link(self) -> None:
        if self._location is not None:
            query = urlencode(link.to_query(self.state), safe=",:")
            self._location.search = f"?{query}" if query else ""


def page(study: str = "demo", *, read_only: bool = False) -> pn.viewable.Viewable:
    """The page for a new visitor, or the reason why the study does not open."""
    configure_panel()
    try:
        shared = share(study)
    except InputError as error:
        return widgets.text(str(error), "warning", margin=24)
    query = {key: values[0].decode(errors="replace") for key, values in pn.state.session_args.items()}
    dashboard = Dashboard(shared, read_only=read_only, query=query)
    if (document := pn.state.curdoc) is not None and document.session_context is not None:
        dashboard.state.catch_up(HEAD_START_SECONDS)
        loading_page.install(document, shared.study.name, b"" if query else shared.still)
        pn.state.onload(shared.warm_up)
        pn.state.on_session_destroyed(lambda _: dashboard.close())
    return dashboard.__panel__()


def page_for(arguments: Sequence[str]) -> pn.viewable.Viewable:
    """For `panel serve app.py --args [STUDY.toml] [--read-only]`."""
    tune_process()
    threadpool_limits(1)  # Panel has loaded NumPy already
    studies = [argument for argument in arguments if argument != "--read-only"]
    return page(*studies[:1], read_only="--read-only" in arguments)
