"""The side panel: when, which gauges and rivers, which model, and the runs so far."""

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import Column
from rainshadow.dashboard.side.gauges import GaugeChooser
from rainshadow.dashboard.side.period import PeriodChooser
from rainshadow.dashboard.side.rivers import RiverChooser
from rainshadow.dashboard.side.runs import RunList
from rainshadow.dashboard.side.training import Trainer
from rainshadow.dashboard.state import State


def side_panel(state: State) -> Column:
    """One column, or on an upright screen, where it lies under the tabs, up to three."""
    period = PeriodChooser(state)
    if state.study.gauges is None:
        parts = [period, widgets.text("Add gauges to the study to train and score models.", "note")]
    elif state.read_only:
        parts = [
            period,
            widgets.text("This server is read-only: retraining is turned off.", "note"),
            RunList(state),
        ]
    else:
        rivers = [RiverChooser(state)] if state.study.rivers else []
        # On a phone only the top of the panel shows, so choosing and retraining go there.
        first = arrange.restyled(arrange.NARROW, "order: -1")
        training = Column(GaugeChooser(state), *rivers, Trainer(state), stylesheets=[first])
        parts = [period, training, RunList(state)]
    across = arrange.restyled(
        f"{arrange.UPRIGHT} and (min-width: 740px)",
        "display: grid; grid-template-columns: minmax(0, 1fr) minmax(280px, 1fr) minmax(0, 1fr); gap: 4px",
    )
    return Column(*parts, margin=(4, 4), stylesheets=[across])
