"""The user's own files: what was understood, the keys to correct, and the study that they make."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import panel as pn
import param

from rainshadow.analysis.models import default_model, models_for
from rainshadow.analysis.progress import Progress
from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import Column, placed
from rainshadow.dashboard.state import State
from rainshadow.dashboard.tabs.data import contents
from rainshadow.dashboard.tabs.data.form import Form, KeyInput, key_fields, typed
from rainshadow.dashboard.transfer import Transfer
from rainshadow.dashboard.visits import KEPT_FOR
from rainshadow.data.drafts.study_draft import SINGLE, Draft
from rainshadow.data.io import limits
from rainshadow.data.phrases import counted
from rainshadow.data.studies.study import Study
from rainshadow.data.uploads import probe
from rainshadow.data.uploads.edits import Edits, read_list
from rainshadow.data.uploads.folder import Arrival
from rainshadow.data.uploads.workspace import Review, Workspace

INVITATION = (
    "Upload gauge tables (CSV, Excel, GHCN and others) with their stations, gridded products, normals, "
    "temperature, terrain, regions and gauged rivers; or a study file with its data; or a zip of any of these. "
    f"A file may be up to {limits.UPLOAD_BYTES // limits.GB} GB. "
    f"They stay private to this browser tab, outlast a reload, and are removed {KEPT_FOR} after you close it."
)
ROLES = {
    "Gauges": "gauges",
    "A product": "products",
    "Normals": "normals",
    "Temperature": "temperature",
    "Terrain": "terrain",
    "Regions": "regions",
    "Rivers": "rivers",
    "A predictor": "fields",
    "Not used": "unused",
}
USES = {
    "new": "A new study",
    "on terrain": "A new study, with the served terrain",
    "added": "Added to the served study",
}


class UploadView(pn.viewable.Viewer):
    every_key = param.Boolean()

    def __init__(self, state: State, on_upload: Callable[[], None]) -> None:
        if state.read_only:
            raise PermissionError("this server is read-only")
        super().__init__()
        self._state, self._on_upload, self.task = state, on_upload, state.task()
        self.review, self._chosen = Review(), ""
        self.transfer = Transfer(
            self._expect, self._arrived, self._refused, **placed(sizing_mode="stretch_width", margin=(3, 8))
        )
        self.settings, self.keys = Form(), Form()
        self._status, self._problem = widgets.html(), widgets.html()
        self._listing, self._details, self._drawings = contents.pane(), contents.pane(), contents.pane()
        self._open = widgets.button("Open the study", self.open, "primary")
        self._save = widgets.button("Download the study", self.save)
        self._buttons = arrange.controls(
            self._open, self._save, widgets.button("Remove all", self.clear, "light")
        )
        self._editor = Column(
            widgets.text("Check and correct", "heading"),
            self._problem,
            self.keys,
            widgets.toggle(self.param.every_key, "Show all keys", align="start"),
            self._details,
        )
        self.task.param.watch(lambda _: self._enable(), "busy")
        self.param.watch(lambda _: self._show_item(), "every_key")
        self._show(self.review)
        if state.visit.uploads is not None:
            self._edit(self.workspace.edits)

    def __panel__(self) -> Column:
        study = [self._status, self._buttons, self.settings, self._listing]
        return Column(*study, self._editor, self._drawings)

    @property
    def workspace(self) -> Workspace:
        """Made by the first upload, and kept when the study is replaced."""
        visit = self._state.visit
        if visit.uploads is None:
            visit.uploads = Workspace(visit.served.study)
            self._state.uploaded = True
        return visit.uploads

    def open(self) -> None:
        workspace, edits = self.workspace, self.workspace.edits

        def replace_study(study: Study) -> None:
            self.transfer.stop()
            self._state.replacement = study
            workspace.release_earlier()

        def work(progress: Progress) -> Study:
            study = workspace.open(edits, progress)
            default_model(study)  # which refuses a `model` that the study cannot open with
            return study

        self.task.start(work, replace_study)

    def save(self) -> None:
        workspace, edits, draft = self.workspace, self.workspace.edits, self.review.draft
        name = re.sub(r"\W+", "-", str(draft.settings.get("name", "") if draft else "")).strip("-")[:60]

        def send(file: Path) -> None:
            self.transfer.send(f"{name or 'study'}.zip", file)

        self.task.start(lambda progress: workspace.pack(edits, progress), send)

    def clear(self) -> None:
        workspace = self.workspace
        workspace.edits = Edits()

        def work(progress: Progress) -> Review:
            workspace.clear(progress)
            return Review()

        self.task.start(work, self._show)

    def _expect(self, listing: list[tuple[str, int]]) -> Arrival:
        arrival = self.workspace.folder.expect(listing)
        self.task.error = ""
        probe.warm_up()
        return arrival

    def _arrived(self, arrival: Arrival) -> None:
        self.workspace.folder.accept(arrival)
        self._chosen = ""
        self._on_upload()
        self._edit(self.workspace.edits)

    def _refused(self, reason: str) -> None:
        self.task.error = reason

    def _edit(self, edits: Edits) -> None:
        workspace = self.workspace
        workspace.edits = edits
        self.task.start(lambda progress: workspace.review(edits, progress), self._show)

    def _edit_item(self, **changes: Any) -> None:
        self._edit(self.workspace.edits.with_item(self._chosen, **changes))

    def _edit_study(self, **changes: Any) -> None:
        self._edit(replace(self.workspace.edits, **changes))

    def _set(self, key: str, value: Any) -> None:
        self._edit_study(settings={**self.workspace.edits.settings, key: value or None})

    def _show(self, review: Review) -> None:
        if review.draft is None and review.problem and review.study_file == self.review.study_file:
            # A slip in a setting leaves the draft on screen, where it can be put right.
            review = replace(self.review, problem=review.problem)
        self.review, draft = review, review.draft
        self._status.object = _status(review)
        self._buttons.visible = draft is not None or bool(review.problem)
        self._editor.visible = draft is not None
        self._drawings.object = contents.drawings(draft.entries) if draft else ""
        self.settings.show(self._study_fields(review))
        if draft is not None and self._chosen not in review.labels:
            unsettled = [bool(found.problem) for _, found in draft.entries]
            self._chosen = review.labels[unsettled.index(True) if any(unsettled) else 0]
        self._show_item()
        self._enable()

    def _enable(self) -> None:
        self._open.disabled = self._save.disabled = self.task.busy or not self.review.ready

    def _choose(self, label: str) -> None:
        self._chosen = label
        self._show_item()

    def _show_item(self) -> None:
        if (draft := self.review.draft) is None:
            self._listing.object = ""
            return
        labels = self.review.labels
        item, found = draft.entries[index := labels.index(self._chosen)]
        self._listing.object = contents.listing(draft.entries, draft.settings.get("background"), index)
        way_out = "" if found.open_keys else " To go on without it, set Use as to Not used."
        self._problem.object = widgets.words(found.problem and found.problem + way_out, "warning")
        self._details.object = contents.details(item, found)
        role = item.role if item.used else "unused"
        fields = [
            KeyInput(
                "item", self._chosen, self._choose, "Data set", {label: label for label in labels}, width=262
            ),
            KeyInput("role", role, lambda role: self._edit_item(role=role), "Use as", ROLES),
        ]
        if item.used and item.role not in SINGLE:
            fields.append(
                KeyInput("name", item.name, lambda name: self._edit_item(name=name.strip()), "Name")
            )
        if item.used:
            fields += key_fields(
                item, found, lambda key, value: self._edit_item(keys={key: value}), every=self.every_key
            )
        self.keys.show(fields)

    def _study_fields(self, review: Review) -> list[KeyInput]:
        fields = []
        if review.study_files:
            files = {**{file: file for file in review.study_files}, "None: draft one": ""}

            def follow(file: str) -> None:
                self._edit(Edits(study_file=file))

            fields.append(KeyInput("study_file", review.study_file, follow, "Study file", files))
        if (draft := review.draft) is None:
            return fields
        uses = {USES[use]: use for use in review.uses}
        fields.append(
            KeyInput("use", review.use, lambda use: self._edit_study(use=use), "Open as", uses, width=200)
        )
        return fields + self._setting_fields(draft, added=review.use == "added")

    def _setting_fields(self, draft: Draft, *, added: bool) -> list[KeyInput]:
        shown = {**draft.settings, **self.workspace.edits.settings}

        def field(key: str, label: str, read: Callable[[str], Any] = str.strip, **more: Any) -> KeyInput:
            return KeyInput(
                key, typed(shown.get(key)), lambda text: self._set(key, read(text)), label, **more
            )

        products = [*(self.workspace.served.products if added else ())]
        products += [item.name for item in draft.items if item.role == "products"]
        background = typed(draft.settings.get("background"))
        options = {name or "(none)": name for name in [background, *products]}
        model = typed(draft.settings.get("model"))
        models = {"(the usual)": ""} | {
            name: name for name in [*models_for(shown.get("step") or "month"), model] if name
        }
        named = [
            field("name", "Study name"),
            replace(field("background", "Background", options=options, width=110), value=background),
            replace(field("model", "First model", options=models, width=110), value=model),
        ]
        if added:
            return named
        return [
            *named,
            replace(
                field("step", "Step", options={"month": "month", "day": "day"}, width=80),
                value=shown.get("step") or "month",
            ),
            field("period", "First and last date", _read_period, example="all", width=135),
            field("bbox", "West, south, east, north", read_list, example="all", width=135),
        ]


def _read_period(text: str) -> list[str]:
    dates = re.findall(r"[^\s,:]+", text.replace(" to ", ","))
    return dates * 2 if len(dates) == 1 else dates


def _status(review: Review) -> str:
    if review.problem:
        return widgets.words(review.problem, "warning")
    if review.draft is None:
        return widgets.words(INVITATION, "note")
    if unsettled := [item.title for item, found in review.draft.entries if found.problem]:
        return widgets.words(
            f"To settle below, before the study can open: {', '.join(unsettled)}.", "warning"
        )
    doubts = [
        f"{item.title}: {warning}" for item, found in review.draft.entries for warning in found.warnings
    ]
    advice = f" But look first at {counted(len(doubts), 'warning')}. {doubts[0]}" if doubts else ""
    if unused := len(review.draft.entries) - len(review.draft.items):
        advice += f" The table says why {unused:,} of its rows {'is' if unused == 1 else 'are'} not used."
    return widgets.words(f"Ready to open.{advice}", "warning" if doubts else "note")
