"""Building a study from open sources. A new source is a file here, its address, and a line in `download_study`."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from rainshadow.data.download import chirps, dem, era5, ghcn, open_era5
from rainshadow.data.download.addresses import address
from rainshadow.data.download.fetching import AbsentError, Fetcher, Order, Source, today
from rainshadow.data.drafts import choices
from rainshadow.data.drafts.findings import Finding
from rainshadow.data.drafts.study_draft import Draft, Item
from rainshadow.data.errors import InputError
from rainshadow.data.grids import GridKeys, read_grid
from rainshadow.data.io.files import atomic
from rainshadow.data.phrases import listing
from rainshadow.data.steps import DATE_FORMAT, list_dates, steps_between

__all__ = ["Order", "download_study"]

VERSION = 1
_RECORD = ".download.json"


def download_study(
    order: Order,
    report: Callable[[float, str], None],
    *,
    with_era5: bool = False,
    with_open_era5: bool = False,
    chirps_version: int | None = None,
) -> list[str]:
    """Fill the folder, and write `study.toml` there unless the user has edited it. Returns notes for the user.

    A source that fails is named in the notes, and the study is made from the rest.
    """
    if order.step == "month":
        order = replace(
            order, period=(order.period[0].replace(day=1), order.period[1] + pd.offsets.MonthEnd(0))
        )
    if order.period[0] > today():
        raise InputError("the period lies in the future", place="--period", remedy="Give past dates.")
    dem.tiles(order.box)
    version = chirps_version or chirps.usual_version(order.folder)
    asked = [ghcn.SOURCE, dem.SOURCE, chirps.source(version, order.step)]
    if with_era5:
        era5.account()
        asked.append(era5.source(order.step))
    if with_open_era5:
        open_era5.check_installed()
        asked.append(open_era5.source(order.step))
    for source in asked:
        address(source.setting)
    period = [day.strftime(DATE_FORMAT[order.step]) for day in order.period]
    settings: dict[str, Any] = {"step": order.step, "period": period, "bbox": list(order.box)}
    record = _claim(order, settings)

    notes = _fetch(asked, order, report)
    # What an earlier run fetched stays in the study, whether or not it was asked for again.
    earlier = [chirps.source(each, order.step) for each in (3, 2)]
    earlier += [era5.source(order.step), open_era5.source(order.step)]
    items, covers = _gather(asked, earlier, order, notes)
    if all(item.role == "terrain" for item in items):
        remedy = "\n".join(["Choose another area or period, add --era5, or see to these:", *notes])
        raise InputError("neither gauges nor a product could be had", path=order.folder, remedy=remedy)
    settings = {"name": f"{order.box}, {' to '.join(period)}", **settings}
    if covers:
        # ERA5 uses no gauges, so it is the better background unless it lacks more of the period.
        settings["background"] = max(covers, key=lambda name: (math.ceil(10 * covers[name]), name == "ERA5"))
    if choices.in_shipped_region(order.box):
        items += choices.shipped_items()
        settings["model"] = choices.MODEL[0]
    return notes + _write(Draft(settings, tuple((item, Finding()) for item in items)).text(), order, record)


def _fetch(sources: list[Source], order: Order, report: Callable[[float, str], None]) -> list[str]:
    notes = []
    for index, source in enumerate(sources):

        def tell(done: float, message: str, index: int = index, name: str = source.name) -> None:
            report((index + done) / len(sources), f"{name}, {message}")

        fetcher = Fetcher(tell)
        try:
            source.download(order, fetcher)
        except InputError as error:
            moved = f" If it has moved, set {source.setting} to its new address."
            notes.append(f"{source.name} failed at {error}{moved if isinstance(error, AbsentError) else ''}")
        notes += fetcher.notes
    return notes


def _gather(
    asked: list[Source], earlier: list[Source], order: Order, notes: list[str]
) -> tuple[list[Item], dict[str, float]]:
    """What the folder holds, and the share of the period that each product covers. What is lacking joins `notes`."""
    items: dict[str, Item] = {}
    covers, steps = {}, steps_between(order.period, order.step)
    for source in asked + earlier:
        item = source.item
        if source.name in items or not (files := sorted(order.folder.glob(item.path))):
            continue
        if item.role == "products":
            keys = GridKeys(path=item.path, interval=item.keys["interval"])
            try:
                values = read_grid(files, keys, step=order.step, box=order.box, period=order.period).values
                held = values.indexes["time"][values.notnull().any(["lat", "lon"]).values]
            except InputError as error:
                notes.append(f"{source.name} cannot be used: {error}")
                continue
            if held.empty:
                continue
            covers[item.name] = len(held) / len(steps)
            if len(gaps := steps.difference(held)):
                dates = list_dates(gaps) if order.step == "day" else listing(gaps.strftime("%Y-%m"))
                notes.append(f"{source.name} has no values for {dates}. {source.if_lacking}")
        items[source.name] = item
    notes += [
        f"{each.name} is not in the study. {each.if_lacking}" for each in asked if each.name not in items
    ]
    return list(items.values()), covers


def _write(text: str, order: Order, record: dict[str, Any]) -> list[str]:
    """The record keeps a digest of the study file, which tells a later run whether the user has edited it."""

    def digest(text: str) -> str:
        return hashlib.sha256(text.encode()).hexdigest()

    file = order.folder / "study.toml"
    present = file.read_text("utf-8", "replace") if file.exists() else None
    if present not in (None, text) and digest(present or "") != record.get("study"):
        return [f"{file} was left as it is. For one that names all the downloads, remove it and run again."]
    if present != text:
        with atomic(file) as draft:
            draft.write_text(text, "utf-8")
    with atomic(order.folder / _RECORD) as draft:
        draft.write_text(json.dumps(record | {"study": digest(text)}))
    return []


def _claim(order: Order, settings: dict[str, Any]) -> dict[str, Any]:
    """The folder's record. Files already there are not fetched again, so they must be from the same order."""
    file, wanted = order.folder / _RECORD, {"version": VERSION, **settings}
    try:
        order.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot be made: {error.strerror}", path=order.folder, remedy="Name another."
        ) from None
    remedy = "Name a new folder."
    if file.exists():
        try:
            record = dict(json.loads(file.read_text()))
        except (ValueError, TypeError):
            raise InputError("is damaged", path=file, remedy=remedy) from None
        if record | wanted != record:
            cause = "holds a download of another area, period or step"
            raise InputError(cause, path=order.folder, remedy=remedy)
        return record
    for name in ("study.toml", "ghcn", "chirps", "chirps3", "era5", "open-era5", "terrain.nc"):
        if (order.folder / name).exists():
            raise InputError(f"already holds {name}", path=order.folder, remedy=remedy)
    with atomic(file) as draft:
        draft.write_text(json.dumps(wanted))
    return wanted
