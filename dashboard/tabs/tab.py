"""What every tab has in common."""

import json
from typing import Any, ClassVar

import panel as pn
import param

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import Column
from rainshadow.dashboard.patches.bokeh_speed import at_once
from rainshadow.dashboard.state import State
from rainshadow.data.studies.study import Study

TIME = ("period", "months", "totals")
RUNS = ("runs", "current")


class Tab(pn.viewable.Viewer):
    """A subclass declares its settings as parameters, makes its views in `build`, and fills them in `redraw`."""

    guide: str
    """One sentence on how to read it."""
    guide_leads: ClassVar[bool] = True
    """Whether that sentence stands at the top, or at the foot."""
    follows: ClassVar[tuple[str, ...]] = ("study", *TIME, *RUNS)
    """The parameters of the state that it redraws for. While hidden, it waits until it is shown again."""
    settings: ClassVar[tuple[str, ...]] = ()
    """Its own parameters that it redraws for and that the link holds. Their values must suit JSON."""
    rehearsed: ClassVar[bool] = False
    """Whether an idle server opens it once, unseen, to fill caches: the study's, and those from `State.memo`."""

    @classmethod
    def check(cls, study: Study) -> None:
        """Raise an `InputError` that says what to add, if the study cannot feed this tab."""

    @classmethod
    def prepare(cls, state: State) -> None:
        """While the server is idle, compute what the tab opens on, for all visitors."""
        if cls.rehearsed:
            cls(state, state.tab)

    def build(self) -> list[object]:
        """The rows of the page, from top to bottom."""
        raise NotImplementedError

    def offer(self) -> None:
        """Update the options of selectors that depend on the state. Called before `build` and each `redraw`."""

    def redraw(self) -> None:
        raise NotImplementedError

    def __init__(self, state: State, title: str) -> None:
        super().__init__()
        self.state, self.title = state, title
        self._stale, self._offering = True, False
        prefix = f"{title.lower().replace(' ', '')}."
        self._keys = {name: prefix + name for name in self.settings}
        self._wanted = {name: state.choices[key] for name, key in self._keys.items() if key in state.choices}
        self._unchosen: dict[str, str] = {}
        """The value that each setting had before a link or the user chose one."""
        self._views_left: dict[tuple[str | None, ...], dict[str, str]] = {}
        """All the settings of each view that has been left, as those not chosen depend on the way there."""
        self._update_offers()
        rows, guide = self.build(), widgets.text(self.guide, margin=(6 * self.guide_leads, 8, 2, 8))
        rows.insert(0 if self.guide_leads else len(rows), guide)
        self._layout = arrange.column(*rows)
        state.param.watch(self._changed, list(self.follows))
        state.param.watch(lambda _: self._catch_up(), "tab")
        if self.settings:
            self.param.watch(self._set_by_user, list(self.settings))
        self._catch_up()

    def __panel__(self) -> Column:
        return self._layout

    def choose_from(self, name: str, options: list | dict, default: Any = None) -> None:
        """Give a selector its options. It keeps its value if that is still among them."""
        values = list(options.values()) if isinstance(options, dict) else options
        selector, value = self.param[name], getattr(self, name)
        if list(selector.objects) != values or (isinstance(options, dict) and selector.names != options):
            selector.objects = options
        if isinstance(selector, param.ListSelector):
            setattr(
                self, name, [item for item in (default if value is None else value) or [] if item in values]
            )
        elif value not in values:
            setattr(self, name, default if default in values else next(iter(values), None))

    def follow(self, name: str, value: Any) -> None:
        """Set a setting from within `offer`, unless the user or their link has chosen its value."""
        if self._keys[name] not in self.state.choices:
            setattr(self, name, value)

    def restore(self, *names: str) -> None:
        """Take these settings, in turn, from the state's `choices`, where another view has put them."""
        for name in names:
            self._wanted[name] = self.state.choices[self._keys[name]]
            self._update_offers()
        self._changed()

    def revisit(self, before: dict[str, str]) -> None:
        """Follow the state's `choices`, which were `before` until Back or Forward replaced them."""
        choices = self.state.choices
        if self._own(choices) == self._own(before):
            return
        self._remember(before)
        texts = self._views_left.get(self._own(choices), self._unchosen)
        self._wanted = {}
        for name, key in self._keys.items():
            self._wanted[name] = choices.get(key, texts[name])
            self._update_offers()
            if key not in choices:
                self._wanted.pop(name, None)
        self._changed()

    def _own(self, choices: dict[str, str]) -> tuple[str | None, ...]:
        return tuple(choices.get(key) for key in self._keys.values())

    def _texts(self, **instead: Any) -> dict[str, str]:
        return {name: json.dumps(instead.get(name, getattr(self, name))) for name in self.settings}

    def _remember(self, choices: dict[str, str], **instead: Any) -> None:
        self._views_left[self._own(choices)] = self._texts(**instead)

    def _update_offers(self) -> None:
        """A link may name a run that is still being fitted, so its settings wait until they are on offer."""
        self._offering = True
        try:
            self.offer()
            self._unchosen = self._unchosen or self._texts()
            for name in [name for name, text in self._wanted.items() if self._restore(name, text)]:
                del self._wanted[name]
                self.offer()
        finally:
            self._offering = False

    def _restore(self, name: str, text: str) -> bool:
        try:
            value, parameter = json.loads(text), self.param[name]
            if isinstance(parameter, param.Selector):
                chosen = value if isinstance(parameter, param.ListSelector) else [value]
                if any(item not in parameter.objects for item in chosen):
                    return False
            as_tuple = isinstance(parameter, param.Tuple) and value is not None
            setattr(self, name, tuple(value) if as_tuple else value)
        except (ValueError, TypeError):
            return False
        return True

    def _set_by_user(self, *events: param.parameterized.Event) -> None:
        if self._offering:
            return
        self._remember(self.state.choices, **{event.name: event.old for event in events})
        for event in events:
            self._wanted.pop(event.name, None)
        chosen = {self._keys[event.name]: json.dumps(event.new, separators=(",", ":")) for event in events}
        self.state.choices = self.state.choices | chosen
        self._changed()

    def _changed(self, *_: object) -> None:
        self._stale = True
        self._catch_up()

    def _catch_up(self) -> None:
        if self._stale and self.state.tab == self.title:
            self._stale = False
            with at_once():
                self._update_offers()
                self.redraw()
