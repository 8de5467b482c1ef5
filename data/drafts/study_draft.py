"""A study in the making: its data sets, what was found in each, and the study file that it amounts to."""

import glob
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import tomli_w

from rainshadow.data.climate import shipped
from rainshadow.data.drafts.findings import Finding
from rainshadow.data.studies.keys import VERSION

Role = Literal["gauges", "products", "fields", "terrain", "regions", "normals", "temperature", "rivers"]
ROLES: tuple[Role, ...] = (
    "gauges",
    "terrain",
    "products",
    "normals",
    "temperature",
    "fields",
    "regions",
    "rivers",
)
SINGLE = ("gauges", "terrain", "temperature", "rivers")
"""A study has at most one of these, so they have no names."""
PATH_KEYS = ("path", "stations", "flows")


@dataclass(frozen=True)
class Item:
    """One data set: a table of the study file, or files that were left out."""

    role: Role | None
    """None for files that are no data set, such as papers and damaged files."""
    name: str
    keys: Mapping[str, Any]
    """As in the study file, except that the gauges' `values` are `path` too."""
    used: bool = True
    remark: str = ""
    """A choice that was made for the user, or why the item is not used."""

    @property
    def path(self) -> str:
        return self.keys["path"]

    @property
    def title(self) -> str:
        if self.role == "normals" and "normals" not in self.name.lower():
            return f"{self.name} normals"
        return self.role.title() if self.role in SINGLE else self.name

    @property
    def is_shipped(self) -> bool:
        """Whether it comes with Rainshadow, and so is none of the user's files."""
        return self.path in shipped.FILES

    @property
    def section(self) -> dict[str, Any]:
        own = "values" if self.role == "gauges" else "path"
        return {own if key == "path" else key: value for key, value in self.keys.items()}

    def unused(self, reason: str) -> "Item":
        return replace(self, used=False, remark=reason)

    def under(self, folder: Path) -> "Item":
        """The same item with `folder` put before its paths, for a study file that is kept elsewhere."""

        def moved(pattern: str) -> str:
            start = glob.escape(folder.as_posix()) if glob.has_magic(pattern) else folder
            return pattern if pattern.startswith(("~", shipped.PREFIX)) else Path(start, pattern).as_posix()

        paths = {key: moved(self.keys[key]) for key in PATH_KEYS if key in self.keys}
        return replace(self, keys={**self.keys, **paths})


@dataclass(frozen=True, eq=False)
class Draft:
    settings: Mapping[str, Any]
    """The keys above the first table, such as `step`."""
    entries: tuple[tuple[Item, Finding], ...]
    reasons: Mapping[str, str] = field(default_factory=dict)
    """Why each setting was chosen."""
    weather: Item | None = None
    """Files for the 1-km forcing. Only `init` drafts these, as uploads cannot bring weather."""

    @property
    def items(self) -> list[Item]:
        return [item for item, _ in self.entries if item.used]

    @property
    def problems(self) -> list[str]:
        """What the user must settle before the study opens."""
        return [
            f"{item.title}: {found.problem}" for item, found in self.entries if item.used and found.problem
        ]

    def text(self, folder: Path = Path()) -> str:
        """The study file. `folder` is the path from that file to the data."""
        lines = [f"version = {VERSION}"]
        for key, value in self.settings.items():
            lines += [*_comment(self.reasons.get(key, "")), _line(key, value)]
        for item, found in self.entries:
            if item.role:
                lines += ["", *_section(item.under(folder), found)]
        if self.weather:
            lines += ["", *_section(self.weather.under(folder), Finding(), "[weather]")]
        if strays := [item for item, _ in self.entries if not item.role]:
            lines += ["", "# Other files:"]
            lines += [line for item in strays for line in _comment(f"{item.path}: {item.remark}")]
        return "\n".join(lines) + "\n"


def study_table(settings: Mapping[str, Any], items: list[Item]) -> dict[str, Any]:
    """The keys of a study file, as TOML would give them."""
    table = dict(settings)
    for item in items:
        if item.role in SINGLE:
            table[item.role] = item.section
        elif item.role:
            table.setdefault(item.role, {})[item.name] = item.section
    return table


def split_table(table: Mapping[str, Any]) -> tuple[dict[str, Any], list[Item]]:
    """The settings and items of a study file whose keys have been checked."""
    items = []
    for role in ROLES:
        if role in table:
            for name, section in ({role.title(): table[role]} if role in SINGLE else table[role]).items():
                keys = {"path" if key == "values" else key: value for key, value in section.items()}
                items.append(Item(role, name, keys))
    return {key: value for key, value in table.items() if key not in (*ROLES, "version")}, items


def spell(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_line(key, part) for key, part in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spell, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _line(key: str, value: Any) -> str:
    return f"{_bare(key)} = {spell(value)}"


def _bare(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _section(item: Item, found: Finding, header: str = "") -> Iterator[str]:
    header = header or (f"[{item.role}]" if item.role in SINGLE else f"[{item.role}.{_bare(item.name)}]")
    body = [header, *(_line(key, value) for key, value in item.section.items())]
    if not item.used:
        yield from _comment(f"Not used: {item.remark}")
        yield from (f"# {line}" for line in body)
        return
    yield from _comment(found.summary)
    yield from _comment(item.remark)
    yield from body
    for warning in found.warnings:
        yield from _comment(f"CHECK: {warning}")
    if found.problem:
        yield from _comment(f"TO SETTLE: {found.problem}")
        yield from (f'# {key} = ""' for key in found.open_keys if key not in item.keys)


def _comment(text: str) -> list[str]:
    """Names from files may hold line breaks and control characters, which would end the comment."""
    plain = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(plain, 108, break_long_words=False, break_on_hyphens=False)]
