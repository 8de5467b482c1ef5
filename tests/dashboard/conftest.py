"""A dashboard without a browser, for most tests; and real servers in Chromium, for those that need one."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import sync_playwright

from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from tests.browser import FLAGS, Server, chromium_path, visiting
from tests.conftest import unavailable
from tests.synthetic import make_study


@pytest.fixture(scope="session")
def shared():
    return Shared(make_study())


@pytest.fixture
def dashboard(shared):
    """Outside a server, background jobs run at once: set a parameter, then look at a view's `shown`."""
    return Dashboard(shared)


@pytest.fixture(scope="session")
def browser():
    if (path := chromium_path()) is None:
        unavailable("BROWSER NOT TESTED: no Chromium on PATH; install it or set RAINSHADOW_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture(scope="session")
def servers(request, tmp_path_factory):
    """The server for "demo" or "hma", started when first asked for."""
    with ExitStack() as stack:
        started = {}

        def server(name):
            if name not in started:
                study = request.getfixturevalue("real_data") / "hma/study.toml" if name == "hma" else name
                started[name] = stack.enter_context(Server(tmp_path_factory.mktemp(name) / "log", [study]))
            return started[name]

        yield server


@pytest.fixture
def visit(browser, servers):
    """Opens a browser tab on a study.

    The test fails if the console or the server's log has a complaint, or a control is left without a name.
    """
    with ExitStack() as stack:
        opened = []

        def open_tab(name, query="", **size):
            server = servers(name)
            known = len(server.complaints())
            opened.append((stack.enter_context(visiting(browser, server.url + query, **size)), server, known))
            return opened[-1][0]

        yield open_tab
        assert [
            line
            for tab, server, known in opened
            for line in tab.problems + tab.unnamed() + server.complaints()[known:]
        ] == []
