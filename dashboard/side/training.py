"""Choosing a model, and retraining it."""

from html import escape
from typing import Any, Literal, get_args, get_origin

import panel as pn

from rainshadow.analysis.models import entry_of, model_class
from rainshadow.dashboard import widgets
from rainshadow.dashboard.help import model_advice
from rainshadow.dashboard.parts import Column, Row
from rainshadow.dashboard.state import State


class Trainer(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._lookup = state, state.task(patient=not state.shared.fitted)
        self._summary, self._notice = widgets.html(), widgets.html()
        self.options = widgets.Fold("Model options", visible=False, margin=(0, 1), align="start")
        state.param.watch(lambda _: self._describe_model(), "model")
        state.param.watch(lambda _: self._follow_options(), "options")
        chosen = ["model", "options", "selection", "excluded", "river_selection", "study"]
        state.param.watch(self._show_notice, ["notice", "current", *chosen])
        self._describe_model()
        self._show_notice()

    def __panel__(self) -> Column:
        state = self._state
        retrain = widgets.button(
            "Retrain", state.retrain, "primary", width=92, disabled=state.training.param.busy
        )
        return Column(
            Row(
                widgets.select(state.param.model, "Model", sizing_mode="stretch_width"),
                retrain,
                margin=(6, 0, 0, 0),
            ),
            self._summary,
            self.options.button,
            self.options.content,
            widgets.TaskBar(state.training, "Fitting", state.cancel),
            self._notice,
        )

    def _describe_model(self) -> None:
        name, step = self._state.model, self._state.study.step
        summary = escape(entry_of(name, step).summary)
        self._summary.object = f'<div class="hint">{summary}. {model_advice(step)}</div>'
        self._offer({})
        # Looking up a model's options imports it, which can take seconds.
        self._lookup.start(lambda _: model_class(name, step).Options.model_fields, self._show_options)

    def _show_options(self, fields: dict[str, Any]) -> None:
        """Options that are a choice or a switch become controls; the rest are for the command line."""
        controls = {}
        for key, field in fields.items():
            literal = get_origin(field.annotation) is Literal
            if not literal and field.annotation is not bool:
                continue
            choices = list(get_args(field.annotation)) if literal else {"no": False, "yes": True}
            label = key.replace("_", " ").capitalize()
            shown = {"options": choices, "value": field.default, "description": field.description}
            control = widgets.select(None, label, width=134, **shown)
            control.param.watch(lambda event, key=key: self._set(key, event.new), "value")
            controls[key] = control, field.default
        self._offer(controls)

    def _offer(self, controls: dict[str, tuple[pn.widgets.Select, object]]) -> None:
        """Each option's control comes with its default."""
        self._controls = controls
        self.options.views = tuple(control for control, _ in controls.values())
        self.options.button.visible = bool(controls)
        self._follow_options()
        self.options.show(bool(controls.keys() & self._state.options.keys()))

    def _follow_options(self) -> None:
        options = self._state.options
        for key, (control, default) in self._controls.items():
            if (value := options.get(key, default)) in control.values:
                control.value = value

    def _show_notice(self, *_: object) -> None:
        state = self._state
        changed = " and ".join(", ".join(state.untrained).rsplit(", ", 1))
        behind = changed and f"The run on show does not use the {changed} chosen here: press Retrain."
        self._notice.object = widgets.words(f"{state.notice} {behind}".strip(), "note")

    def _set(self, key: str, value: object) -> None:
        others = {name: chosen for name, chosen in self._state.options.items() if name != key}
        self._state.options = others if value == self._controls[key][1] else others | {key: value}
