"""The choices that a draft makes for its user: which data sets to use, their names, and the study's keys."""

import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from rainshadow.data.climate import shipped
from rainshadow.data.drafts.findings import Finding
from rainshadow.data.drafts.grouping import known_product
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.places import Box
from rainshadow.data.steps import DATE_FORMAT, Period, Step

Entry = tuple[Item, Finding]

# Grids this many times larger than the gauges' surroundings are worth cropping.
_SURPLUS_AREA = 2
# The share of a study's gauges, or else of its area, that the shipped normals must cover.
_COVERED = 0.9
MODEL = "best", "The model that the dashboard and the brief open with. It learns from normals and rivers too."


def named(entries: list[Entry]) -> list[Entry]:
    """Known products under their usual names and marked if they use gauges; no two items under one name."""
    entries = [(_recognised(item, found), found) for item, found in entries]
    rivals = Counter((item.role, item.name) for item, _ in entries)
    taken: Counter[tuple[str | None, str]] = Counter()
    renamed = []
    for item, found in entries:
        name = item.name
        if rivals[item.role, name] > 1 and found.step:
            name += " monthly" if found.step == "month" else " daily"
        taken[item.role, name] += 1
        count = taken[item.role, name]
        renamed.append((replace(item, name=f"{name} {count}" if count > 1 else name), found))
    return renamed


def one_of_each(entries: list[Entry]) -> list[Entry]:
    """Keep the likeliest gauges, the terrain and temperature that cover most of them, and the most rivers."""

    def as_gauges(entry: Entry) -> tuple:
        item, found = entry
        called = re.search(r"gauge|obs|station", item.path, re.IGNORECASE) is not None
        return found.points is not None, called, 0 if found.points is None else len(found.points)

    def as_terrain(entry: Entry) -> tuple:
        found = entry[1]
        return not found.problem, round(_share_inside(gauges, found), 1), -(found.cell or 0)

    entries = _keep_best(entries, "gauges", as_gauges, " If this is a product, use it as one.")
    gauges = _gauges(entries)
    for role in ("terrain", "temperature"):
        entries = _keep_best(entries, role, as_terrain)
    return _keep_best(entries, "rivers", lambda entry: (not entry[1].problem, len(entry[1].outlines)))


def shipped_for(entries: list[Entry]) -> list[Item]:
    """ERA5's normals and temperature, for a study in their region that has none of its own."""
    used = [(item, found) for item, found in entries if item.used]
    if (gauges := _gauges(used)) is not None and gauges.points is not None:
        inside = shipped.REGION.contains(*gauges.points.T).mean() >= _COVERED
    else:
        boxes = [found.box for item, found in used if item.role == "products" and found.box]
        boxes += [found.box for item, found in used if item.role == "rivers" and found.box]
        inside = gauges is None and bool(boxes) and in_shipped_region(boxes[0])
    held = {item.role for item, _ in used}
    return [item for item in shipped_items() if inside and item.role not in held]


def shipped_items() -> list[Item]:
    remark = f"It comes with Rainshadow. {shipped.CREDIT}"
    return [
        Item("normals", "ERA5", {"path": shipped.ERA5}, remark=remark),
        Item("temperature", "ERA5", {"path": shipped.ERA5}, remark=remark),
    ]


def in_shipped_region(box: Box) -> bool:
    common = box.overlap(shipped.REGION)
    return common is not None and _area(common) >= _COVERED * _area(box)


def propose(entries: list[Entry]) -> dict[str, tuple[Any, str]]:
    """The study's step, period, area and model, each with its reason."""
    for_best = any(item.role in ("normals", "rivers") for item, _ in entries)
    entries = [(item, found) for item, found in entries if item.used]
    gauges, monthly = _gauges(entries), [item.title for item, found in entries if found.step == "month"]
    step: Step = "month" if monthly or not any(found.step for _, found in entries) else "day"
    why = f"Monthly data ({', '.join(monthly[:4])}) cannot be split into days." if monthly else ""
    chosen: dict[str, tuple[Any, str]] = {
        "step": (step, 'All the data are daily; "month" works too.' if step == "day" else why)
    }
    if gauges and (span := _span(gauges)):
        spans = [other for item, found in entries if item.role == "products" and (other := _span(found))]
        if any(other[0] < span[0] or other[1] > span[1] for other in spans):
            chosen["period"] = [day.strftime(DATE_FORMAT[step]) for day in span], "The gauges' record."
    if box := _surroundings(entries, gauges):
        chosen["bbox"] = list(box), "Around the gauges and regions, as some grids reach much further."
    return chosen | ({"model": MODEL} if for_best else {})


def background(entries: list[Entry]) -> tuple[str, str] | None:
    gauges = _gauges(entries)

    def merit(entry: Entry) -> tuple:
        item, found = entry
        cover = _share_inside(gauges, found) * _share_of_time(gauges, found)
        independent = not item.keys.get("uses_gauges")
        return math.ceil(10 * cover), found.cell is not None, independent, -(found.cell or 0)

    products = [entry for entry in entries if entry[0].used and entry[0].role == "products"]
    if not products:
        return None
    return max(products, key=merit)[0].name, "The product that models correct: it covers the gauges best."


def compared(entries: list[Entry]) -> list[Entry]:
    """With a warning for each data set that shares no place or no time with the gauges."""
    gauges = _gauges(entries)

    def warned(found: Finding) -> Finding:
        shares = {"area": _share_inside(gauges, found), "period": _share_of_time(gauges, found)}
        lacking = [f"It lies outside the gauges' {what}." for what, share in shares.items() if not share]
        return replace(found, warnings=(*found.warnings, *lacking))

    return [(item, found if item.role in ("gauges", "rivers") else warned(found)) for item, found in entries]


def _recognised(item: Item, found: Finding) -> Item:
    if item.role not in ("products", "normals"):
        return item
    known = known_product(
        PurePosixPath(item.path).name, found.facts.get("kind", "").partition("(")[2], item.path
    )
    if known is None:
        return replace(item, remark=f"{item.remark} If it was built from gauges, set `uses_gauges`.".strip())
    return replace(item, name=known[0], keys={**item.keys, **({"uses_gauges": True} if known[1] else {})})


def _keep_best(entries: list[Entry], role: str, merit: Any, advice: str = "") -> list[Entry]:
    rivals = [entry for entry in entries if entry[0].role == role and entry[0].used]
    if len(rivals) < 2:
        return entries
    best = max(rivals, key=merit)[0]
    reason = f"A study has one [{role}] table, and {best.path} was chosen.{advice}"
    return [
        (item.unused(reason) if item.role == role and item is not best else item, found)
        for item, found in entries
    ]


def _gauges(entries: list[Entry]) -> Finding | None:
    return next((found for item, found in entries if item.role == "gauges" and item.used), None)


def _span(found: Finding) -> Period | None:
    if found.held is None:
        return None
    first, last = found.held.index[[0, -1]]
    return first, last + pd.offsets.MonthEnd(0) if found.step == "month" else last


def _share_inside(gauges: Finding | None, found: Finding) -> float:
    if gauges is None or gauges.points is None or found.box is None:
        return 1.0
    return float(found.box.contains(*gauges.points.T).mean())


def _share_of_time(gauges: Finding | None, found: Finding) -> float:
    wanted, span = gauges and _span(gauges), _span(found)
    if not wanted or not span:
        return 1.0
    shared = (min(wanted[1], span[1]) - max(wanted[0], span[0])).days + 1
    return max(shared, 0) / ((wanted[1] - wanted[0]).days + 1)


def _surroundings(entries: list[Entry], gauges: Finding | None) -> Box | None:
    """A box around the gauges, regions and rivers, if some grid reaches far beyond them."""
    near = gauges.box.padded(0.5) if gauges and gauges.box else None
    regions = [found.box for item, found in entries if item.role in ("regions", "rivers") and found.box]
    if not (boxes := [near, *(box for box in regions if box.overlap(near))] if near else regions):
        return None
    box = _around(boxes).overlap(Box(-180, -90, 180, 90))
    grids = [found.box for item, found in entries if found.cell and found.box and not item.is_shipped]
    products = [found.box for item, found in entries if item.role == "products" and found.cell and found.box]
    if box and near and products:
        # Regions may reach far beyond every product, where maps would be blank.
        box = box.overlap(_around([near, *products]))
    return box if box and any(_area(grid) > _SURPLUS_AREA * _area(box) for grid in grids) else None


def _area(box: Box) -> float:
    return (box.east - box.west) * (box.north - box.south)


def _around(boxes: list[Box]) -> Box:
    """In whole degrees."""
    west, south, east, north = zip(*boxes, strict=True)
    return Box(math.floor(min(west)), math.floor(min(south)), math.ceil(max(east)), math.ceil(max(north)))
