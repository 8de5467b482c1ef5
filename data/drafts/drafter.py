"""From a folder to a draft, reading each file no more often than it changes."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rainshadow.data.drafts import choices
from rainshadow.data.drafts.findings import Finding, Scope, examine, refused
from rainshadow.data.drafts.grouping import family, group_files, weather_pattern
from rainshadow.data.drafts.study_draft import PATH_KEYS, ROLES, Draft, Item
from rainshadow.data.drafts.survey import Sighting, data_files, sight
from rainshadow.data.drafts.weather import weather_problem
from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.files import parts_of
from rainshadow.data.io.keyfile import check_keys, find_files
from rainshadow.data.places import Box
from rainshadow.data.steps import parse_period
from rainshadow.data.studies.keys import StudyKeys

Report = Callable[[float, str], None]

# After this many files of one family, the rest are taken to be like them until they are read together.
_SIGHTED = 40


class Drafter:
    scans = False
    """Whether every value of the grids is read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.report: Report = lambda done, message: None
        self._known: dict[str, Any] = {}

    def run(self, function: Callable[..., Any], arguments: tuple, size: int) -> Any:
        """Everything that opens files passes through here, with their size in bytes."""
        return function(*arguments)

    def locate(self, pattern: str) -> list[Path]:
        return find_files(pattern, self.folder / "study.toml")

    def files_of(self, item: Item) -> list[Path]:
        return [file for key in PATH_KEYS if key in item.keys for file in self.locate(item.keys[key])]

    def gather(self, besides: Collection[Path] = ()) -> list[Item]:
        """The data sets in the folder, named, and with rival gauges and terrains set aside."""
        entries = self.examine(self.data_sets(besides), Scope(), 0.3, 0.6)
        entries = choices.one_of_each(choices.named(entries))
        order = (*ROLES, None)
        return sorted((item for item, _ in entries), key=lambda item: (not item.used, order.index(item.role)))

    def shipped(self, items: Sequence[Item]) -> list[Item]:
        """What Rainshadow's own data can add to these items."""
        return choices.shipped_for(self.examine(items, Scope(), 0.6, 0.6))

    def data_sets(self, besides: Collection[Path] = ()) -> list[Item]:
        """The folder's files in groups, from a look at the start of each."""
        return group_files(self.folder, self._sightings(besides))

    def weather(self) -> Item | None:
        """The [weather] table, if the folder has sub-daily weather."""
        if (pattern := weather_pattern(self.folder, self._sightings())) is None:
            return None
        remark = "For the 1-km forcing. Smoothing has shared rain out within a cell better than the forests."
        item = Item(None, "Weather", {"path": pattern, "pattern": "smooth"}, remark=remark)
        return item.unused(problem) if (problem := weather_problem(pattern, self.folder)) else item

    def _sightings(self, besides: Collection[Path] = ()) -> dict[str, Sighting]:
        files = [file for file in data_files(self.folder) if self.folder / file not in besides]
        remedy = "Give a folder that holds just this study's files."
        limits.check_count(len(files), limits.ARCHIVE_MEMBERS, "files", path=self.folder, remedy=remedy)
        sightings: dict[str, Sighting] = {}
        typical: dict[str, Sighting] = {}
        counts: Counter[str] = Counter()
        for index, file in enumerate(files):
            self.report(0.3 * index / len(files), f"Looking at {file}")
            kin = family(file)
            sightings[file] = typical[kin] if counts[kin] >= _SIGHTED else self._sight(file)
            if sightings[file].kind:
                typical[kin] = sightings[file]
                counts[kin] += 1
        return sightings

    def draft(self, items: Sequence[Item], given: Mapping[str, Any], *, propose: bool = True) -> Draft:
        """Check the items as one study. Settings that are not `given` are chosen; a given None stays unset."""
        proposed = choices.propose(self.examine(items, Scope(), 0.6, 0.7)) if propose else {}
        settings = {key: value for key, (value, _) in proposed.items()} | dict(given)
        settings = {key: value for key, value in settings.items() if value is not None}
        keys = check_keys(settings, StudyKeys, "")
        box, period = keys.bbox and Box(*keys.bbox), keys.period and parse_period(*keys.period)
        entries = choices.compared(self.examine(items, Scope(keys.step, box, period, self.scans), 0.7, 1))
        if propose and "background" not in given and (chosen := choices.background(entries)):
            proposed["background"], settings["background"] = chosen, chosen[0]
        reasons = {key: reason for key, (_, reason) in proposed.items() if key not in given}
        ordered = {key: settings[key] for key in StudyKeys.model_fields if key in settings}
        return Draft(ordered, tuple(entries), reasons)

    def examine(
        self, items: Sequence[Item], scope: Scope, start: float = 0, stop: float = 1
    ) -> list[choices.Entry]:
        """Read each item that is used, reporting progress from `start` to `stop`."""
        entries = []
        for index, item in enumerate(items):
            self.report(start + (stop - start) * index / len(items), f"Reading {item.path}")
            entries.append((item, self._finding(item, scope) if item.used else Finding()))
        return entries

    def _sight(self, file: str) -> Sighting:
        try:
            return self._once(sight, (self.folder / file,), [self.folder / file])
        except InputError as error:
            cause = InputError(error.cause, place=error.place, remedy=error.remedy)
            return Sighting(None, reason=refused(cause, self.folder).problem)

    def _finding(self, item: Item, scope: Scope) -> Finding:
        # Each kind gets only the settings that affect it, so that a change to another does not read it again.
        scope = {
            "gauges": Scope("day" if scope.step == "day" else None),
            "terrain": Scope(box=scope.box),
            "regions": Scope(),
            "rivers": Scope(),
            "normals": Scope(box=scope.box, scan=scope.scan),
            "temperature": Scope(box=scope.box, scan=scope.scan),
        }.get(str(item.role), scope)
        section = {key: value for key, value in item.section.items() if key != "uses_gauges"}
        try:
            return self._once(examine, (self.folder, item.role, section, scope), self.files_of(item))
        except InputError as error:
            return refused(error, self.folder)

    def _once(self, function: Callable[..., Any], arguments: tuple, files: list[Path]) -> Any:
        """The function's result or error, which is remembered until one of the files changes."""
        parts = [part for file in files for part in parts_of(file)]
        states = [part.stat() for part in parts]
        key = repr(
            (function, arguments, [(state.st_ino, state.st_size, state.st_mtime_ns) for state in states])
        )
        if key not in self._known:
            try:
                self._known[key] = self.run(function, arguments, sum(state.st_size for state in states))
            except InputError as error:
                self._known[key] = error
        if isinstance(self._known[key], InputError):
            raise self._known[key]
        return self._known[key]


def draft_folder(folder: Path, report: Report | None = None) -> Draft:
    """A draft for a study file. A data set that no key could mend is left out, so that the rest opens."""
    if not folder.is_dir():
        raise InputError("is not a folder", path=folder, remedy="Give the folder that holds your files.")
    drafter = Drafter(folder)
    drafter.report = report or drafter.report
    given = {"name": folder.resolve().name}
    draft = drafter.draft(drafter.gather(), given)
    items = [
        item.unused(found.problem.removeprefix(f"{item.path}: "))
        if found.problem and not found.open_keys and item.role != "gauges"
        else item
        for item, found in draft.entries
    ]
    used = sum(item.used for item in items)
    draft = drafter.draft([*items[:used], *drafter.shipped(items), *items[used:]], given)
    draft, roles = replace(draft, weather=drafter.weather()), {item.role for item in draft.items}
    forcing = "terrain" in roles and draft.weather and draft.weather.used
    if not (roles & {"gauges", "products"} or forcing or roles >= {"normals", "rivers"}):
        refusals = [f" {item.path}: {item.remark}" for item in items if not item.used]
        raise InputError(
            "holds neither gauge values nor a grid of precipitation that can be read",
            path=folder,
            remedy="`rainshadow inspect FILE` says more about a file." + "".join(refusals[:3]),
        )
    return draft
