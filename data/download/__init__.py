"""Building a study from open sources. A new source is a file here and a line in `download_study`."""

import json
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from rainshadow.data.download import chirps, dem, era5, ghcn
from rainshadow.data.download.fetching import Fetcher, Order
from rainshadow.data.drafts import choices
from rainshadow.data.drafts.findings import Finding
from rainshadow.data.drafts.study_draft import Draft, Item
from rainshadow.data.errors import InputError
from rainshadow.data.io.files import atomic
from rainshadow.data.steps import DATE_FORMAT

__all__ = ["Order", "download_study"]

VERSION = 1


def download_study(
    order: Order, report: Callable[[float, str], None], *, with_era5: bool = False
) -> list[str]:
    """Fill the folder, and write `study.toml` there unless there is one. Returns notes for the user."""
    if order.step == "month":
        order = replace(
            order, period=(order.period[0].replace(day=1), order.period[1] + pd.offsets.MonthEnd(0))
        )
    if order.period[0] > pd.Timestamp.now():
        raise InputError("the period lies in the future", place="--period", remedy="Give past dates.")
    dem.tiles(order.box)
    sources: dict[str, Callable[[Order, Fetcher], Item | None]] = {
        "GHCN-Daily": ghcn.download,
        "Terrain": dem.download,
        "CHIRPS": chirps.download,
    }
    if with_era5:
        era5.account()
        sources["ERA5"] = era5.download
    period = [day.strftime(DATE_FORMAT[order.step]) for day in order.period]
    settings: dict[str, object] = {"step": order.step, "period": period, "bbox": list(order.box)}
    _claim(order, settings)

    items: list[Item] = []
    notes: list[str] = []
    for index, (name, download) in enumerate(sources.items()):

        def tell(done: float, message: str, index: int = index, name: str = name) -> None:
            report((index + done) / len(sources), f"{name}, {message}")

        fetcher = Fetcher(tell)
        items += filter(None, [download(order, fetcher)])
        notes += fetcher.notes
    if not (products := [item.name for item in items if item.role == "products"]) and len(items) == 1:
        raise InputError(" ".join(notes), remedy="Choose another area or period, or add --era5.")
    settings = {"name": f"{order.box}, {' to '.join(period)}", **settings}
    settings |= {"background": products[-1]} if products else {}
    if choices.in_shipped_region(order.box):
        items += choices.shipped_items()
        settings["model"] = choices.MODEL[0]
    text = Draft(settings, tuple((item, Finding()) for item in items)).text()
    if not (file := order.folder / "study.toml").exists():
        with atomic(file) as draft:
            draft.write_text(text, "utf-8")
    elif file.read_text("utf-8", "replace") != text:
        notes.append(
            f"{file} was left as it is. For one that names all the downloads, remove it and run again."
        )
    return notes


def _claim(order: Order, settings: dict) -> None:
    """Files already in the folder are not fetched again, so they must be from the same order."""
    record, wanted = order.folder / ".download.json", json.dumps({"version": VERSION, **settings})
    try:
        order.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot be made: {error.strerror}", path=order.folder, remedy="Name another."
        ) from None
    remedy = "Name a new folder. What was fetched before is cached, and is not fetched again."
    if record.exists():
        if record.read_text() != wanted:
            raise InputError(
                "holds a download of another area, period or step", path=order.folder, remedy=remedy
            )
        return
    if clash := [
        name
        for name in ("study.toml", "ghcn", "chirps", "era5", "terrain.nc")
        if (order.folder / name).exists()
    ]:
        raise InputError(f"already holds {clash[0]}", path=order.folder, remedy="Name a new folder.")
    with atomic(record) as draft:
        draft.write_text(wanted)
