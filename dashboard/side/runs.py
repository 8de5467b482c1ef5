"""The runs so far: switching between them, their skill, what changed, and keeping them."""

import re
from html import escape

import numpy as np
import pandas as pd
import panel as pn
import param

from rainshadow.analysis.rivers.scores import RIVER_SCORES, written
from rainshadow.analysis.runs import Run
from rainshadow.dashboard import pictures, widgets
from rainshadow.dashboard.figures.files import file_name
from rainshadow.dashboard.figures.map_view import MapView
from rainshadow.dashboard.figures.viewport import Viewport
from rainshadow.dashboard.parts import Column, Row
from rainshadow.dashboard.shared_results import RunSkill
from rainshadow.dashboard.state import State
from rainshadow.dashboard.visits import KEPT_FOR
from rainshadow.data.phrases import counted

COLUMNS = {"mae": "MAE", "rmse": "RMSE", "crps": "CRPS", "coverage": "In 95%"}
RIVER_COLUMNS = {"above": "Over P", "miss": "Miss", "ratio": "Ratio", "coverage": "In 95%"}


class RunList(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._choice = widgets.select(None, "Run", sizing_mode="stretch_width", disabled=True)
        self._choice.param.watch(lambda event: setattr(state, "current", event.new or ""), "value")
        self._skill, self._command = widgets.html(), widgets.html(visible=False)
        self.river_skill, self.remarks, self.differences = widgets.html(), widgets.html(), widgets.html()
        self._change: MapView | None = None
        self._change_slot = Column()
        state.param.watch(lambda *_: self._list_runs(), ["runs", "current"])
        state.param.watch(lambda *_: self._show_skill(), ["current", "skills", "river_skills"])
        # The map of change waits for the scores, so that the main map is not held up by building a second one.
        state.param.watch(lambda *_: self._show_change(), ["period", "months", "totals"])
        state.param.watch(lambda *_: self._after_scoring(), "current")
        state.scoring.param.watch(lambda *_: self._after_scoring(), "busy")
        state.first_fit.param.watch(lambda *_: self._show_skill(), ["busy", "error"])
        self._list_runs()
        self._show_skill()

    def __panel__(self) -> Column:
        state = self._state
        idle = state.param.current.rx() == ""
        actions = Row(
            widgets.button("Save run", self._save, disabled=idle, margin=3),
            widgets.button("Show command", self._toggle_command, disabled=idle, margin=3),
            margin=(2, 3),
            css_classes=["wraps"],
        )
        if not state.read_only:
            upload = widgets.control(
                pn.widgets.FileInput,
                None,
                "Open run",
                accept=".json",
                css_classes=["opener"],
                width=78,
                margin=3,
            )
            upload.param.watch(self._reopen, "value")
            actions.insert(1, upload)
        parts = [self._choice, self.remarks]
        parts += [widgets.TaskBar(state.scoring, "Scoring at held-out gauges"), self._skill]
        if state.study.rivers:
            parts += [widgets.TaskBar(state.river_scoring, "Scoring at held-out rivers"), self.river_skill]
        parts += [self.differences, self._change_slot, self._command, actions]
        if not state.read_only:
            kept = f"Runs outlast a reload, and are removed {KEPT_FOR} after this browser tab closes."
            parts.append(widgets.text(kept))
        return Column(*parts)

    def _list_runs(self) -> None:
        # After a reload there are runs before one is current, and a list with options would pick one itself.
        names = list(self._state.runs) if self._state.current else []
        self._choice.param.update(options=names, value=self._state.current or None, disabled=not names)
        self._command.visible = False
        run, previous = self._state.run, self._state.previous
        remarks = re.split(r"(?<=\.) (?=[A-Z\d])", run.estimate.model.remarks) if run else []
        remarks = [remark for remark in remarks if remark]
        self.remarks.object = widgets.folded(f"{counted(len(remarks), 'note')} on this fit", remarks)
        self.differences.object = widgets.words(differences(run, previous) if run and previous else "")

    def _show_skill(self) -> None:
        state = self._state
        at_rivers = state.river_skills.get(state.current)
        self.river_skill.object = river_table(*at_rivers) if at_rivers else ""
        if skill := state.skills.get(state.current):
            self._skill.object = skill_table(skill, len(state.runs[state.current].excluded))
        elif state.first_fit.busy:
            usual = state.wanted == [state.usual]
            doing = (
                "the first run to all the gauges" if usual else counted(len(state.wanted), "run") + " again"
            )
            self._skill.object = widgets.words(f"Fitting {doing}…")
        else:
            self._skill.object = "" if state.runs else widgets.words(state.first_fit.error, "warning")

    def _after_scoring(self) -> None:
        state = self._state
        if state.current in state.skills or not state.scoring.busy:
            self._show_change()
        else:
            self._change_slot.visible = False

    def _show_change(self) -> None:
        state = self._state
        run, previous, timespan = state.run, state.previous, state.timespan
        self._change_slot.visible = bool(
            run and previous and run.estimate.mappable and previous.estimate.mappable
        )
        if not (run and previous and self._change_slot.visible):
            return
        if self._change is None:
            viewport = Viewport(state, follows=False)
            self._change = MapView(state, viewport, compact=True, sizing_mode="stretch_width", height=210)
            self._change.figure.update(name="thumbnail", toolbar_location=None, min_border_left=4)
            self._change.legend.styles = self._change.legend.styles | {"left": "6px", "bottom": "8px"}
            self._change.figure.axis.visible = self._change.gauges.renderer.visible = False
            self._change_slot.append(self._change)
        self._change.show(lambda box: pictures.change(run.estimate, previous.estimate, timespan, box))

    def _reopen(self, event: param.parameterized.Event) -> None:
        if event.new is not None:
            self._state.reopen(event.new, event.obj.filename or "the file")

    def _save(self) -> None:
        state = self._state
        if run := state.run:
            state.saver.save(file_name(state.current, state.study, "json"), run.to_json().encode())

    def _toggle_command(self) -> None:
        if run := self._state.run:
            self._command.param.update(
                object=f"<code>{escape(run.command())}</code>", visible=not self._command.visible
            )


def differences(run: Run, previous: Run) -> str:
    """What the run was given that the one before was not."""
    parts = []
    if (model := run.estimate.model.name) != (before := previous.estimate.model.name):
        parts.append(f"{model} in place of {before}")
    elif run.options != previous.options:
        parts.append("other options")
    for noun, verb, now, then in (
        ("gauge", "excluded", run.excluded, previous.excluded),
        ("gauge", "held out", run.left_out, previous.left_out),
        ("gauge", "added", run.gauges, previous.gauges),
        ("river", "left out", run.rivers_left_out, previous.rivers_left_out),
        ("river", "added", run.rivers or [], previous.rivers or []),
    ):
        changed = set(now) - set(then)
        parts += [f"{counted(len(changed), noun)} {verb}"] * bool(changed)
    if run.study.require_gauges().overruled != previous.study.require_gauges().overruled:
        parts.append("other flagged readings kept")
    return f"Since {previous.estimate.name.split(':')[0]}: {', '.join(parts) or 'nothing has changed'}."


def river_table(how: str, board: pd.DataFrame) -> str:
    """The run beside the products, at the same held-out rivers."""
    most = board["rivers"].max()
    board = board.set_axis(
        [name + f" ({count:.0f} only)" * bool(count < most) for name, count in board["rivers"].items()]
    )
    headings = {RIVER_SCORES[key][0]: label for key, label in RIVER_COLUMNS.items()}
    cells = written(board)[list(headings)].rename(columns=headings).reset_index(names="")
    key = (
        "Over P: rivers that carry more water than fell. Miss and ratio: of the runoff that the estimate implies "
        "to the river's; 1 is best. In 95%: rivers within the 95% range."
    )
    table = widgets.plain_table(cells, "Skill at rivers", bold=next(iter(board.index), ""))
    return _details(f"Skill {how}", table + widgets.words(key))


def _details(summary: str, markup: str) -> str:
    return f'<details class="scores"><summary>{escape(summary)}</summary>{markup}</details>'


def skill_table(skill: RunSkill, excluded: int = 0) -> str:
    """One sentence, and a click away the run beside its baselines, with the best of each error in bold."""
    from rainshadow.analysis.verification.scores import SCORES

    own, board = skill.results[0], {(row.name, row.score): row for row in skill.board.itertuples()}
    least = skill.board.groupby("score")["value"].min()

    def cell(name: str, score: str) -> str:
        value, low, high = (row := board[name, score]).value, row.low, row.high
        if not np.isfinite(value):
            return "<td>–</td>"
        style = "{:.0%}" if score == "coverage" else "{:.2f}"
        best = score != "coverage" and value == least[score]
        shown = f"<b>{style.format(value)}</b>" if best else style.format(value)
        interval = f"<small>{style.format(low)}–{style.format(high)}</small>" if np.isfinite(low) else ""
        return f"<td>{shown}{interval}</td>"

    header = "".join(
        f'<th><abbr title="{escape(SCORES[key].meaning)}">{label}</abbr></th>'
        for key, label in COLUMNS.items()
    )
    rows = "".join(
        f"<tr><td>{escape(result.name)}{'' if result.independent else '*'}</td>"
        f"{''.join(cell(result.name, score) for score in COLUMNS)}</tr>"
        for result in skill.results
    )
    count = own.observed.sizes["station"]
    how = (
        f"{len(own.folds)}-fold cross-validation"
        if len(own.folds) > 1
        else f"the {counted(count, 'gauge')} held out"
    )
    notes = ["Whole record. Lower errors are better. Small print: 95% range."]
    if not all(result.independent for result in skill.results):
        notes.append(
            "*\N{NO-BREAK SPACE}Not independent: it was built from gauges, or on a product that was."
        )
    if own.study.simulated:
        notes.append("Simulated weather: no evidence of real skill.")
    terms = " ".join(f"{label}: {SCORES[key].meaning}" for key, label in COLUMNS.items())
    table = f'<table aria-label="Skill"><tr><th>mm/day</th>{header}</tr>{rows}</table>'
    verdict = _verdict(skill)
    if excluded:
        verdict += f" That omits the {counted(excluded, 'gauge')} excluded."
        verdict += " Verification compares runs on the same gauges."
    return widgets.words(verdict) + _details(
        f"Skill {'by' if len(own.folds) > 1 else 'at'} {how}",
        table + widgets.words(" ".join(notes)) + widgets.words(terms),
    )


def _verdict(skill: RunSkill) -> str:
    """The mean absolute error, beside that of the strongest baseline."""
    own = skill.results[0]
    misses = skill.board.query("score == 'mae'").set_index("name")["value"].dropna()
    if own.name not in misses.index:
        return ""
    verdict = f"At gauges that were held out, this model is off by {misses[own.name]:.2f} mm/day on average"
    if len(others := misses.drop(own.name)):
        verdict += f"; the best simple method, {others.idxmin()}, by {others.min():.2f}"
    verdict += " (simulated)." if own.study.simulated else "."
    return verdict + ("" if own.independent else " A product that it uses may have seen those gauges.")
