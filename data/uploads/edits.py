"""What a user has changed in a draft. Only the changes are kept, so they outlast further uploads."""

import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from rainshadow.data.drafts.study_draft import ROLES, SINGLE, Item, Role
from rainshadow.data.geometry.regions import RegionKeys
from rainshadow.data.rivers.keys import RiverKeys
from rainshadow.data.tables import GaugeKeys

Use = Literal["new", "on terrain", "added"]
"""A study of the uploads alone; with the server's terrain and regions; or with all of the server's study."""

# Keys that only some roles have. They are dropped when a data set is given another role.
_OWN_KEYS: dict[str, tuple[Role, ...]] = {
    "stations": ("gauges",),
    "uses_gauges": ("products", "normals"),
    "fold_column": ("gauges", "rivers"),
    "units": tuple(role for role in ROLES if role != "regions"),
    **dict.fromkeys(
        RiverKeys.model_fields.keys() - GaugeKeys.model_fields.keys() - RegionKeys.model_fields.keys(),
        ("rivers",),
    ),
}


@dataclass(frozen=True)
class Edit:
    role: Role | Literal["unused"] | None = None
    name: str = ""
    keys: Mapping[str, Any] = field(default_factory=dict)
    """None removes a key."""

    def applied(self, item: Item) -> Item:
        if self.role == "unused":
            item = item.unused("You left it out.")
        elif self.role:
            item = replace(item, role=self.role, used=True, remark="")
        keys = {
            key: value
            for key, value in {**item.keys, **self.keys}.items()
            if value is not None and item.role in _OWN_KEYS.get(key, (item.role,))
        }
        return replace(item, name=self.name or item.name, keys={"path": item.path, **keys})


@dataclass(frozen=True)
class Edits:
    items: Mapping[str, Edit] = field(default_factory=dict)
    """By the label that each item had before it was edited."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    use: Use | None = None
    study_file: str | None = None
    """Which uploaded study file to follow. Empty for none; None for the likeliest."""

    def with_item(self, label: str, *, keys: Mapping[str, Any] | None = None, **changes: Any) -> "Edits":
        edit = self.items.get(label, Edit())
        edit = replace(edit, keys={**edit.keys, **(keys or {})}, **changes)
        # The latest edit goes last, where it wins the one place for gauges or terrain.
        others = {other: kept for other, kept in self.items.items() if other != label}
        return replace(self, items={**others, label: edit})

    def applied(self, items: Sequence[Item]) -> dict[str, Item]:
        """The edited items by their labels."""
        edited, seen = {}, Counter[str]()
        for item in items:
            seen[item.path] += 1
            label = item.path if seen[item.path] == 1 else f"{item.path} ({seen[item.path]})"
            edited[label] = self.items.get(label, Edit()).applied(item)
        chosen = [label for label, edit in self.items.items() if edit.role and label in edited]
        taken = set()
        for label in dict.fromkeys([*reversed(chosen), *edited]):
            if (item := edited[label]).used:
                if (item.role, item.title) in taken:
                    why = "takes the one place for it" if item.role in SINGLE else "has the same name"
                    edited[label] = item.unused(f"Another data set {why}.")
                taken.add((item.role, item.title))
        return edited


def read_list(text: str) -> list[Any]:
    """Values typed with commas between them, such as `9999, x`."""
    return [
        _number_or_text(part.strip().strip("\"'")) for part in text.strip("[] ").split(",") if part.strip()
    ]


def read_table(text: str) -> dict[str, Any] | str:
    """Pairs typed as in TOML, such as `level = 500`. Other text is left for the schema to refuse."""
    try:
        return tomllib.loads(f"value = {{{text.strip('{} ')}}}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
