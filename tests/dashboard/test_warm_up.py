from unittest.mock import Mock

from bokeh.document import Document
from bokeh.io.doc import patch_curdoc

from rainshadow.dashboard.app import Dashboard
from rainshadow.dashboard.shared_results import Shared
from rainshadow.dashboard.warm_up import rehearse
from tests.synthetic import make_study, with_districts


def test_visitors_start_with_what_was_rehearsed_even_while_another_was_being_served():
    shared, served = Shared(with_districts(make_study())), Document()
    served._session_context = Mock()
    with patch_curdoc(served):
        rehearse(shared)
    first, second = (Dashboard(shared, query={"tab": "Regions"}) for _ in range(2))

    def findings(dashboard):
        return dashboard.tabs["Regions"].view.findings

    assert findings(first) is findings(second)
    first.state.months = second.state.months = (6, 7)
    assert findings(first) is not findings(second)
