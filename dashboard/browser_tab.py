"""Keeping a dashboard in step with its browser tab: the address, Back and Forward, reloads, and changed files."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, urlencode

import panel as pn
from panel.custom import JSComponent

from rainshadow.dashboard import link
from rainshadow.dashboard.patches.bokeh_speed import at_once
from rainshadow.dashboard.served_study import ServedStudy
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.tasks import Task
from rainshadow.dashboard.visits import KEPT_FOR, Visits
from rainshadow.data.errors import InputError

if TYPE_CHECKING:
    from rainshadow.dashboard.app import Dashboard

LOOK_SECONDS = 4
GONE = (
    f"This tab's earlier uploads and runs are gone. They are kept for {KEPT_FOR} after a page closes, "
    "and not when the server restarts."
)

visits = Visits()


class Address(JSComponent):
    """It has no appearance."""

    _esm = Path(__file__).with_name("browser_tab.js").read_text(encoding="utf-8")

    def __init__(self, heard: Callable[[Any], None]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._heard = heard

    def write(self, query: dict[str, str], token: str, *, amends: bool) -> None:
        """An address that `amends` the one before is no step in the browser's history."""
        search = f"?{urlencode(query, safe=',:')}" if query else ""
        self._send_msg({"search": search, "token": token, "amends": amends})

    def _handle_msg(self, message: Any) -> None:
        pn.state.onload(lambda: self._heard(message))


class BrowserTab:
    def __init__(self, dashboard: "Dashboard", served: ServedStudy, query: dict[str, str]) -> None:
        self._dashboard, self._served, self._first_query = dashboard, served, query
        self._user, self._token = pn.state.user, ""
        self._writes = False
        """Not until the page has loaded, nor while the dashboard follows the address."""
        self._looking = Task()
        self._unfit: Shared | None = None
        """A version of the served study that this visit's uploads do not open with."""
        self.address = Address(self._heard)
        dashboard.param.watch(lambda _: self._write(), "moved")
        if served.changed_lately:
            dashboard.news = f"{served.change}, so the study was opened again."
        pn.state.onload(lambda: setattr(self, "_writes", True))

    def look_for_changes(self) -> None:
        """Open the study again if its files have changed; or say that they have, and no longer open."""
        dashboard, visit, served = self._dashboard, self._dashboard.visit, self._served
        before, opened = visit.served, visit.shared
        if opened is not dashboard.state.shared:  # a duplicate of this tab has opened another study
            self._quietly(lambda: dashboard.resume(visit, link.view_query(dashboard.state)))

        def work(_: object) -> tuple[Shared, Shared] | InputError | None:
            try:
                if (latest := served.when_written()) in (before, self._unfit):
                    return None
                self._unfit = latest
                study = visit.uploads.follow(latest.study) if visit.uploads else None
                self._unfit = None
            except InputError as error:
                return error
            return latest, latest if opened is before else Shared(study) if study else opened

        def then(found: tuple[Shared, Shared] | InputError | None) -> None:
            if isinstance(found, InputError):
                dashboard.news = (
                    f"{served.change}, and the study no longer opens. This page is from before that. {found}"
                )
            elif found and dashboard.visit is visit and visit.shared is opened:
                visit.served, shared = found
                dashboard.news = ""
                if shared is not opened:
                    self._quietly(lambda: dashboard.reopen(shared))
                    again = " Its runs are fitted again." * (shared.study.gauges is not None)
                    dashboard.news = f"{served.change}, so the study was opened again.{again}"
                    self._write(amends=True)

        if not self._looking.busy:
            self._looking.start(work, then)

    def close(self) -> None:
        self._looking.close()
        if self._token:
            self._dashboard.state.close()
            visits.leave(self._token)
        else:
            self._dashboard.close()

    def _heard(self, message: Any) -> None:
        match message:
            case {"search": str(search)}:
                self._quietly(lambda: self._dashboard.go_to(dict(parse_qsl(search.removeprefix("?")))))
            case {"token": str(token)} if not self._token:
                self._resume(token)

    def _resume(self, token: str) -> None:
        if visit := visits.resume(token, self._user):
            self._token = token
            self._quietly(lambda: self._dashboard.resume(visit, self._first_query))
            self.look_for_changes()
        else:
            self._dashboard.news = GONE
        self._writes = True
        self._write(amends=True)

    def _quietly(self, change: Callable[[], None]) -> None:
        self._writes = False
        try:
            with at_once():
                change()
        finally:
            self._writes = True

    def _write(self, *, amends: bool = False) -> None:
        state = self._dashboard.state
        if not self._writes:
            return
        if not self._token and state.has_own_work:
            self._token = visits.keep(state.visit, self._user)
        self.address.write(link.to_query(state), self._token, amends=amends)
