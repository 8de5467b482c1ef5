"""When and where each data set has values, as two small drawings."""

import math
from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from rainshadow.dashboard.figures.colours import PRODUCTS, SPARE
from rainshadow.data.drafts.findings import Finding
from rainshadow.data.drafts.study_draft import Item
from rainshadow.data.places import Box, Floats

Entries = Sequence[tuple[Item, Finding]]

WIDTH, LABELS, ROW = 440, 104, 24
MAP_HEIGHT, MAP_MARGIN = 230, 34
_COLUMNS, _MOST_DOTS = 160, 3000


def colour(entries: Entries, index: int) -> str:
    """Products and normals have the colours that they have in charts."""
    roles = [item.role for item, _ in entries]
    named = [number for role in ("products", "normals") for number, own in enumerate(roles) if own == role]
    return dict(zip(named, PRODUCTS, strict=False)).get(index, SPARE[index % len(SPARE)])


def in_time(entries: Entries) -> str:
    """A bar for each data set, as tall as the share of its stations that have a value."""
    rows = [(index, item, found) for index, (item, found) in enumerate(entries) if found.held is not None]
    if not rows:
        return ""
    start, end = min(_starts(found)[0] for *_, found in rows), max(_ends(found)[-1] for *_, found in rows)
    height, marks = ROW * len(rows), []

    def x(times: pd.DatetimeIndex) -> Floats:
        return np.asarray(LABELS + (WIDTH - LABELS - 28) * ((times - start) / (end - start)))

    ticks, pattern = _dates(start, end)
    for tick, at in zip(ticks, x(ticks), strict=True):
        marks += [_rule(at, 0, at, height), _label(at, height + 12, tick.strftime(pattern), "middle")]
    for row, (index, item, found) in enumerate(rows):
        base, share = ROW * (row + 1) - 3, np.asarray(found.held)
        left, right = x(_starts(found)), x(_ends(found))
        outline = "".join(
            f"V{base - (ROW - 7) * share[part].mean():.1f}H{max(right[part[-1]], left[0] + 1.5):.1f}"
            for part in np.array_split(np.arange(len(share)), min(len(share), _COLUMNS))
        )
        tip = f"<title>{escape(item.title)}: {escape(found.facts['period'])}</title>"
        fill = colour(entries, index)
        marks.append(f'<path d="M{left[0]:.1f} {base}{outline}V{base}Z" fill="{fill}">{tip}</path>')
        name = item.title if len(item.title) <= 16 else f"{item.title[:15]}…"
        marks.append(_label(LABELS - 6, base - 4, name, "end"))
    return _drawing("Coverage in time", height + 16, marks)


def in_space(entries: Entries) -> str:
    """Grids as frames, regions as outlines and gauges as dots, in true proportions."""
    if not (boxes := [found.box for _, found in entries if found.box]):
        return ""
    west, south, east, north = zip(*boxes, strict=True)
    box = Box(min(west), min(south), max(east), max(north))
    box = box.padded(max(0.03 * (box.east - box.west), 0.1))
    narrowing = max(math.cos(math.radians((box.south + box.north) / 2)), 0.2)
    scale = min(
        (WIDTH - MAP_MARGIN - 14) / narrowing / (box.east - box.west), MAP_HEIGHT / (box.north - box.south)
    )

    def placed(points: Floats | list) -> Floats:
        return (np.asarray(points) - [box.west, box.north]) * [scale * narrowing, -scale] + [MAP_MARGIN, 0]

    def path(points: Floats | list) -> str:
        return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in placed(points)) + "Z"

    right, height = placed([box.east, box.south])
    marks = []
    for lon in _round_numbers(box.west, box.east, right - MAP_MARGIN):
        at = placed([lon, 0])[0]
        marks += [
            _rule(at, 0, at, height),
            _label(at, height + 12, f"{abs(lon):g}°{'EW'[lon < 0]}", "middle"),
        ]
    for lat in _round_numbers(box.south, box.north, height):
        at = placed([0, lat])[1]
        marks += [
            _rule(MAP_MARGIN, at, right, at),
            _label(MAP_MARGIN - 3, at + 4, f"{abs(lat):g}°{'NS'[lat < 0]}", "end"),
        ]
    for index, (item, found) in reversed(list(enumerate(entries))):
        if found.points is not None:
            dots = placed(found.points[:: -(-len(found.points) // _MOST_DOTS)])
            line, width = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in dots), 4.0
        elif found.outlines:
            line, width = "".join(map(path, found.outlines)), 0.7
        elif found.box:
            w, s, e, n = found.box
            line, width = path([(w, s), (e, s), (e, n), (w, n)]), 1.6
        else:
            continue
        style = f'fill="none" stroke="{colour(entries, index)}" stroke-width="{width}" stroke-linecap="round"'
        marks.append(f'<path d="{line}" {style}><title>{escape(item.title)}</title></path>')
    return _drawing("Coverage in space", height + 16, marks)


def _starts(found: Finding) -> pd.DatetimeIndex:
    assert found.held is not None
    return found.held.index


def _ends(found: Finding) -> pd.DatetimeIndex:
    return _starts(found) + (pd.offsets.MonthBegin() if found.step == "month" else pd.Timedelta(days=1))


def _dates(start: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.DatetimeIndex, str]:
    days = (end - start).days
    frequency, pattern = ("YS", "%Y") if days > 900 else ("MS", "%Y-%m") if days > 75 else ("D", "%Y-%m-%d")
    ticks = pd.date_range(start, end, freq=frequency)
    return ticks[:: -(-len(ticks) // (6 if frequency == "YS" else 4))], pattern


def _round_numbers(low: float, high: float, pixels: float) -> list[float]:
    ticks = MaxNLocator(max(int(pixels // 55), 2), steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(tick) for tick in ticks if low <= tick <= high]


def _rule(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="#e4e7eb"/>'


def _label(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _drawing(title: str, height: float, marks: list[str]) -> str:
    frame = f'viewBox="0 -4 {WIDTH} {height + 4:.0f}" role="img" aria-label="{title}" font-size="11" fill="#52606d"'
    return f'<figure><div class="heading">{title}</div><svg {frame}>{"".join(marks)}</svg></figure>'
