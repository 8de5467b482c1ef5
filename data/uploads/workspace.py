"""One visitor's uploads, from files to a draft, an open study, or a zip to take home."""

import contextlib
import posixpath
import shutil
import threading
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from rainshadow.data.climate import shipped
from rainshadow.data.demo import DEMOS, demo_file
from rainshadow.data.drafts.drafter import Drafter, Report
from rainshadow.data.drafts.findings import without_folder
from rainshadow.data.drafts.study_draft import PATH_KEYS, ROLES, Draft, Item, split_table, study_table
from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.archives import unpack_into
from rainshadow.data.io.files import parts_of
from rainshadow.data.io.keyfile import check_keys, read_toml
from rainshadow.data.studies.keys import StudyKeys
from rainshadow.data.studies.opening import build_study
from rainshadow.data.studies.study import Study
from rainshadow.data.uploads.edits import Edits, Use
from rainshadow.data.uploads.folder import UploadFolder
from rainshadow.data.uploads.names import inside
from rainshadow.data.uploads.probe import probe

STUDY_FILE = "study.toml"
# What the server's study decides for files that are added to it.
_FRAME = ("step", "period", "bbox", "completeness", "simulated")
# All that is taken from the top of an uploaded study. Other tables name paths that nothing here has checked.
_SETTINGS = (*_FRAME, "name", "background", "model")
_BORROWED = {"new": (), "on terrain": ("terrain", "regions"), "added": ROLES}


@dataclass(frozen=True, eq=False)
class Review:
    """The uploads as they stand."""

    study_files: tuple[str, ...] = ()
    study_file: str = ""
    """The uploaded study file that is followed, if any."""
    draft: Draft | None = None
    labels: tuple[str, ...] = ()
    """What edits call each entry of the draft."""
    use: Use = "new"
    uses: tuple[Use, ...] = ("new",)
    problem: str = ""
    """What is wrong with the study as a whole."""

    @property
    def ready(self) -> bool:
        return self.draft is not None and not self.problem and not self.draft.problems


class _Opened(NamedTuple):
    draft: Draft
    use: Use
    snapshot: Path


class _WaryDrafter(Drafter):
    """Looks only among the uploads and the shipped normals, and has every value read in another process."""

    scans = True

    def locate(self, pattern: str) -> list[Path]:
        return super().locate(pattern if pattern.startswith(shipped.PREFIX) else str(inside(pattern)))

    def run(self, function: Callable[..., Any], arguments: tuple, size: int) -> Any:
        seconds = limits.PROBE_SECONDS + size / limits.MB
        # An empty report changes nothing on screen, but lets the user cancel.
        return probe(
            function,
            arguments,
            scratch=self.folder.parent,
            seconds=seconds,
            waiting=lambda: self.report(0, ""),
        )


class Workspace:
    def __init__(self, served: Study) -> None:
        self.served = served
        """The server's own study, which uploads may join."""
        self.folder = UploadFolder()
        self.edits = Edits()
        self._drafter = _WaryDrafter(self.folder.files)
        self._turn = threading.Lock()
        self._opened: list[_Opened] = []
        self._shown: _Opened | None = None
        self._served_settings, self._served_items = _trusted_keys(served)

    def review(self, edits: Edits, report: Report) -> Review:
        with self._working(report):
            return self._review(edits)

    def open(self, edits: Edits, report: Report) -> Study:
        """The study, on a snapshot of files that have all been read in full by the probe."""
        with self._working(report):
            draft, use = self._ready(edits)
            report(0.9, "Opening the study")
            opened = _Opened(draft, use, self.folder.snapshot())
            try:
                study = self._build(opened)
                report(1, "")
            except BaseException:
                shutil.rmtree(opened.snapshot, ignore_errors=True)
                raise
            self._opened.append(opened)
            return study

    def release_earlier(self) -> None:
        """The study opened last is on show. Remove the files of those that it has replaced."""
        self._shown = self._opened[-1]
        while len(self._opened) > 1:
            shutil.rmtree(self._opened.pop(0).snapshot, ignore_errors=True)

    def follow(self, served: Study) -> Study | None:
        """The server's files have changed. Returns the study on show, opened again, if it uses any of them."""
        with self._turn:
            self.served, (self._served_settings, self._served_items) = served, _trusted_keys(served)
            return self._build(self._shown) if self._shown and _BORROWED[self._shown.use] else None

    def pack(self, edits: Edits, report: Report) -> Path:
        """A zip of the study file and the uploads that it names. The server's files are never in it."""
        with self._working(report):
            draft, _ = self._ready(edits)
            if not _has_precipitation(draft.items):
                raise InputError(
                    "a study of your files alone needs gauges or a product", remedy="Upload one."
                )
            products = [item.name for item in draft.items if item.role == "products"]
            settings = {
                key: value
                for key, value in draft.settings.items()
                if key != "background" or value in products
            }
            named = [file for item in draft.items for file in self._drafter.files_of(item)]
            named = [file for file in named if file not in shipped.FILES.values()]
            parts = {part for file in named for part in parts_of(file)}
            files = sorted(parts - {self.folder.files / STUDY_FILE})
            packed = self.folder.root / "study.zip"
            packed.unlink(missing_ok=True)  # a download under way keeps the earlier one
            with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                used = tuple(entry for entry in draft.entries if entry[0].used)
                archive.writestr(STUDY_FILE, replace(draft, settings=settings, entries=used).text())
                for index, file in enumerate(files):
                    report(index / len(files), f"Packing {file.name}")
                    archive.write(file, file.relative_to(self.folder.files))
            return packed

    def clear(self, report: Report) -> None:
        with self._working(report):
            self.folder.clear()
            self._drafter = _WaryDrafter(self.folder.files)

    def close(self) -> None:
        """Work under way has been cancelled with the page, and is left to stop before its files go."""

        def remove() -> None:
            with self._turn:
                self.folder.close()

        if self._turn.locked():
            threading.Thread(target=remove, daemon=True).start()
        else:
            remove()

    @contextlib.contextmanager
    def _working(self, report: Report) -> Iterator[None]:
        with self._turn:
            self._drafter.report = report
            report(0, "Storing the files")
            self.folder.settle()
            yield

    def _build(self, opened: _Opened) -> Study:
        keys = check_keys(self._table(opened.draft, opened.use), StudyKeys, "")
        try:
            with unpack_into(self.folder.root):
                study = build_study(keys, opened.snapshot / STUDY_FILE)
        except InputError as error:
            raise InputError(without_folder(error, opened.snapshot)) from None
        if opened.use == "added":
            study = replace(study, catchments=self.served.catchments, weather=self.served.weather)
        return replace(study, source=STUDY_FILE)

    def _ready(self, edits: Edits) -> tuple[Draft, Use]:
        review = self._review(edits)
        if review.draft is None or not review.ready:
            problems = [review.problem, *(review.draft.problems if review.draft else ())]
            raise InputError(next(filter(None, problems), "nothing has been uploaded"))
        return review.draft, review.use

    def _review(self, edits: Edits) -> Review:
        files = self._study_files()
        followed = edits.study_file if edits.study_file in ("", *files) else next(iter(files), "")
        review = Review(files, followed or "")
        try:
            stated, found = self._follow(followed) if followed else ({}, self._drafter.gather())
            found += [
                Item(None, name, {"path": name}, False, why) for name, why in self.folder.refusals.items()
            ]
            if not found:
                return review
            labelled = edits.applied(found)
            items = list(labelled.values())
            uses = self._uses([item for item in items if item.used], {**stated, **edits.settings})
            use = edits.use if edits.use in uses else "new" if followed else uses[0]
            given = {"name": "Your study", **stated, **edits.settings}
            if use == "added":
                given = self._added_settings(edits)
            elif not followed:
                labelled = edits.applied([*found, *self._drafter.shipped(items)])
                items = list(labelled.values())
            products = [*(self.served.products if use == "added" else ())]
            products += [item.name for item in items if item.used and item.role == "products"]
            if edits.items and given.get("background") not in (None, *products):  # renamed or left out since
                del given["background"]
            draft = self._drafter.draft(items, given, propose=not followed and use != "added")
            if use == "on terrain" and not edits.use and not self._on_served_terrain(draft):
                use = "new"
            review = replace(review, draft=draft, labels=tuple(labelled), use=use, uses=uses)
            if not _has_precipitation(draft.items) and not (use == "added" and draft.items):
                raise InputError("there are no gauges and no product yet", remedy="Upload one or the other.")
        except InputError as error:
            return replace(review, problem=without_folder(error, self.folder.files))
        return review

    def _study_files(self) -> tuple[str, ...]:
        def is_study(file: Path) -> bool:
            try:
                return bool({"gauges", "products"} & read_toml(file).keys())
            except InputError:  # a study with a slip in it, perhaps: following it shows the slip
                return True

        files = sorted(
            self.folder.files.rglob("[!.]*.toml"), key=lambda file: (file.name != STUDY_FILE, file)
        )
        return tuple(file.relative_to(self.folder.files).as_posix() for file in files[:20] if is_study(file))

    def _follow(self, name: str) -> tuple[dict[str, Any], list[Item]]:
        """An uploaded study's settings and items, with paths from the top of the uploads."""
        table = read_toml(self.folder.files / name)
        check_keys(table, StudyKeys, name)
        settings, stated = split_table(table)
        home, items, named = posixpath.dirname(name), [], set()
        for item in stated:
            paths = {key: posixpath.join(home, item.keys[key]) for key in PATH_KEYS if key in item.keys}
            paths = {} if item.path.startswith(shipped.PREFIX) else paths
            items.append(
                replace(item, keys={**item.keys, **{k: posixpath.normpath(p) for k, p in paths.items()}})
            )
            with contextlib.suppress(InputError):  # reported when the item is read
                named.update(self._drafter.files_of(items[-1]))
        others = self._drafter.gather(besides=named)
        items += [item.unused(f"{name} does not name it.") if item.role else item for item in others]
        for key in sorted(settings.keys() - _SETTINGS):
            reason = "This table is read only from a study that is given to `rainshadow serve`."
            items.append(Item(None, key, {"path": f"[{key}] in {name}"}, used=False, remark=reason))
        taken = {key: value for key, value in settings.items() if key in _SETTINGS}
        return {"name": PurePosixPath(name).stem, **taken}, items

    def _uses(self, items: list[Item], settings: dict[str, Any]) -> tuple[Use, ...]:
        """What can be done with these items, the likeliest first. Real and simulated weather never meet."""
        roles = {item.role for item in items}
        weather = bool(roles & {*ROLES} - {"terrain", "regions"})
        simulated = self.served.simulated or settings.get("simulated")
        joins = bool(self._served_items) and not (weather and simulated)
        borrows = "terrain" not in roles and any(item.role == "terrain" for item in self._served_items)
        alone: list[Use] = ["on terrain", "new"] if borrows else ["new"]
        if not joins:
            return tuple(alone)
        return (*alone, "added") if "gauges" in roles else ("added", *alone)

    def _on_served_terrain(self, draft: Draft) -> bool:
        land = self.served.require_terrain().bounds
        boxes = [
            found.box for item, found in draft.entries if item.role in ("gauges", "products") and found.box
        ]
        return bool(boxes) and boxes[0].padded(0.01).overlap(land) is not None

    def _added_settings(self, edits: Edits) -> dict[str, Any]:
        frame = {key: value for key, value in self._served_settings.items() if key in _FRAME}
        own = {key: value for key, value in edits.settings.items() if key in ("name", "background", "model")}
        name = f"{self.served.name}, with your files"
        served = {
            "step": self.served.step,
            "background": self.served.background_name,
            "model": self.served.model,
        }
        return {"name": name} | served | frame | own

    def _table(self, draft: Draft, use: Use) -> dict[str, Any]:
        """An upload takes the place of the server's gauges or terrain, and of anything with its name."""
        served = [item for item in self._served_items if item.role in _BORROWED[use]]
        return study_table(draft.settings, [*served, *draft.items])


def _has_precipitation(items: list[Item]) -> bool:
    return any(item.role in ("gauges", "products") for item in items)


def _trusted_keys(study: Study) -> tuple[dict[str, Any], list[Item]]:
    """The keys of the server's study with full paths; none if it was not opened from a file."""
    file = demo_file(study.source) if study.source in DEMOS else Path(study.source)
    if not file.is_file():
        return {}, []
    table = read_toml(file)
    check_keys(table, StudyKeys, file.name)
    settings, items = split_table(table)
    return settings, [item.under(file.parent.absolute()) for item in items]
