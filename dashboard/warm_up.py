"""What a server does while it is idle, so that visitors need not wait for it."""

import contextlib
import gc
import threading
from typing import Any

from bokeh.document import Document
from panel.io.state import set_curdoc

from rainshadow.dashboard.figures import raster
from rainshadow.dashboard.loading_page import still_of
from rainshadow.dashboard.right_of_way import Urgency, give_way, working
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs import TABS, tab_class
from rainshadow.dashboard.tasks import Task
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo


class Rehearsal(State):
    """A visit that nobody watches. What its tabs remember, those of later visits start with."""

    def task(self, *, patient: bool = False) -> Task:
        return Task(urgency=Urgency.PREPARING)

    def memo(self, name: str, size: int) -> Memo[Any]:
        return self.shared.rehearsed.setdefault(name, Memo(size))

    def score(self) -> None:
        """That is left to the first visitor, who sees its progress."""


def warm_up(shared: Shared) -> None:
    """Fit the first run, compile Datashader and `rehearse`, once, in a thread. Pages report a failed fit."""

    def work() -> None:
        with contextlib.suppress(InputError):
            shared.still = still_of(shared.first_run().estimate)
        with working(Urgency.PREPARING):
            give_way()
            raster.warm_up()
            gc.freeze()  # else each full garbage collection walks all imported objects, and stalls a page
            rehearse(shared)

    if not shared.warm:
        shared.warm = True
        threading.Thread(target=work, daemon=True).start()


def rehearse(shared: Shared) -> None:
    """What a tab cannot prepare, it reports when it is opened."""
    with set_curdoc(Document()):  # else Panel takes the page of whichever visitor it is serving just then
        state = Rehearsal(shared)
        state.begin()
        for title in TABS:
            give_way()
            state.tab = title
            with contextlib.suppress(InputError):
                (tab := tab_class(title)).check(shared.study)
                tab.prepare(state)
