"""Making data sets of files: the years of one product, the tiles of one terrain, values with their stations."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from rainshadow.data.drafts.study_draft import Item, Role
from rainshadow.data.drafts.survey import Sighting
from rainshadow.data.grids.names import MONTH_NAME, PART

# A product's name, a pattern for its files or format, and whether gauges went into it.
KNOWN_PRODUCTS = (
    ("ERA5-Land", r"era5[-_ ]?land", False),
    ("ERA5", r"era5", False),
    ("APHRODITE", r"aphro", True),
    ("TPHiPr", r"tphipr|tpmfd", True),
    ("CHIRPS", r"chirps", True),
    ("IMERG", r"imerg", True),
    ("TRMM", r"trmm|tmpa|3b4[23]", True),
    ("CRU TS", r"cru(?![a-z])", True),
    ("MSWEP", r"mswep", True),
    ("GPCP", r"gpcp", True),
    ("GPCC", r"gpcc", True),
    ("PERSIANN", r"persiann", True),
    ("CMORPH", r"cmorph", True),
    ("GSMaP", r"gsmap", True),
    ("CMFD", r"cmfd", True),
    ("IMD", r"rfp25|^imd, ", True),
    ("NSIDC HMA", r"hma_dm_6h", True),
    ("CHELSA", r"chelsa", True),
    ("WorldClim", r"worldclim|wc2\.\d", True),
    ("HAR", r"har(v2)?(?![a-z])", False),
    ("WRF", r"wrf", False),
)
_ROLES: dict[str | None, Role] = {
    "precipitation": "products",
    "field": "fields",
    "terrain": "terrain",
    "regions": "regions",
}


def known_product(*texts: str) -> tuple[str, bool] | None:
    """The name of the product that the first telling text speaks of, and whether it uses gauges."""
    for text in texts:
        for name, pattern, uses_gauges in KNOWN_PRODUCTS:
            if re.search(rf"(?<![a-z])(?:{pattern})", text, re.IGNORECASE):
                return name, uses_gauges
    return None


def family(file: str) -> str:
    """What the names of one product's files share: all but their dates and tile numbers."""
    file = MONTH_NAME.sub("00", PART.sub("00", file)) if re.search(r"\d{4}", file) else file
    return re.sub(r"\d{2,}", "#", re.sub(r"[NSEW](?=\d\d)|_EX_?R1", "", file))


@dataclass
class _Group:
    sighting: Sighting
    files: list[str] = field(default_factory=list)
    stations: set[str] = field(default_factory=set)

    def takes(self, file: str, seen: Sighting) -> bool:
        first, other = PurePosixPath(self.files[0]), PurePosixPath(file)
        if (seen.kind, seen.format) != (self.sighting.kind, self.sighting.format) or seen.kind == "regions":
            return False
        if seen.kind == "normals":
            return (
                len({re.sub(r"\d+", "#", MONTH_NAME.sub("#", name)) for name in (file, self.files[0])}) == 1
            )
        if seen.published or family(file) == family(self.files[0]):
            return True
        # A file for each station. Tables of the same stations are rivals instead, such as gauges and a model.
        alike = (first.parent, first.suffix) == (other.parent, other.suffix)
        same_source = known_product(file) == known_product(self.files[0])
        if seen.kind == "flows":
            return alike
        return seen.kind == "values" and alike and same_source and self.stations.isdisjoint(seen.stations)


def group_files(folder: Path, sightings: Mapping[str, Sighting]) -> list[Item]:
    """An item for each data set. Which of several gauge networks or terrains to use is still open."""
    lists = {file: seen for file, seen in sightings.items() if seen.kind == "stations"}
    groups: list[_Group] = []
    for file, seen in sightings.items():
        if seen.kind not in (None, "stations"):
            if not (group := next((group for group in groups if group.takes(file, seen)), None)):
                groups.append(group := _Group(seen))
            group.files.append(file)
            group.stations |= seen.stations
    items = [item for group in groups for item in _items(folder, group, lists)]
    for group in groups:
        if group.sighting.kind == "flows":
            items = _with_flows(items, _pattern(folder, group.files, set())[0], group, sightings)
    paired = {item.keys.get("stations") for item in items}
    for file, seen in sightings.items():
        if seen.kind is None or (seen.kind == "stations" and file not in paired):
            reason = seen.reason or "A table of stations. To use it, give it as the gauges' `stations`."
            items.append(Item(None, file, {"path": file}, used=False, remark=reason))
    return items


def weather_pattern(folder: Path, sightings: Mapping[str, Sighting]) -> str | None:
    """The pattern for the files of sub-daily weather, if there are any with more than temperature and rain."""
    homes = {
        family(str(Path(file).parent)) for file, seen in sightings.items() if seen.weather - {"precipitation"}
    }
    files = [
        file for file, seen in sightings.items() if seen.weather and family(str(Path(file).parent)) in homes
    ]
    held = {quantity for file in files for quantity in sightings[file].weather}
    if "temperature" not in held or len(held) < 3:
        return None
    return _pattern(folder, files, set())[0]


def _items(folder: Path, group: _Group, lists: Mapping[str, Sighting]) -> list[Item]:
    """One item for most groups; two for a file with the normals of both precipitation and temperature."""
    seen = group.sighting
    if seen.kind == "flows":
        return []
    if seen.kind == "normals":
        pattern, remark = _pattern(folder, group.files, set())
        roles: list[Role] = [
            "normals" if each == "precipitation" else "temperature" for each in seen.quantities
        ]
        return [Item(role, _name(group.files), {"path": pattern}, remark=remark) for role in roles]
    item = _item(folder, group, lists)
    if "discharge_column" in seen.river_keys:
        return [replace(item, role="rivers", keys={**item.keys, **seen.river_keys})]
    return [item]


def _with_flows(
    items: list[Item], pattern: str, flows: _Group, sightings: Mapping[str, Sighting]
) -> list[Item]:
    """The outlines that name most of the rivers in these tables become their catchments."""
    matches = [
        (len(labels & flows.stations), index, column)
        for index, item in enumerate(items)
        if item.role == "regions"
        for column, labels in sightings[item.path].labels.items()
    ]
    count, index, column = max(matches, key=lambda match: match[0], default=(0, 0, ""))
    if not count:
        reason = (
            "It seems to be river flow, and no outlines here have its rivers' ids. Give it as `flows` of "
            "[rivers], or in a catchment file; see docs/studies.md and docs/runoff.md."
        )
        return [*items, Item("gauges", _name(flows.files), {"path": pattern}).unused(reason)]
    outlines = items[index]
    keys = {**outlines.keys, "label": column, "flows": pattern, **sightings[outlines.path].river_keys}
    return [*items[:index], replace(outlines, role="rivers", keys=keys), *items[index + 1 :]]


def _item(folder: Path, group: _Group, lists: Mapping[str, Sighting]) -> Item:
    kind, name = group.sighting.kind, _name(group.files)
    # The reader of values passes over station tables, so a pattern may take them in.
    pattern, remark = _pattern(folder, group.files, set(lists if kind == "values" else ()))
    if kind != "values":
        item = Item(_ROLES[kind], name, {"path": pattern}, remark=remark)
        return (
            item.unused("It is not precipitation, but could serve as a predictor.")
            if kind == "field"
            else item
        )
    if known_product(group.files[0]) and not group.sighting.published:
        return Item("products", name, {"path": pattern}, remark=remark)
    stations = _station_tables(group, lists)
    if len(stations) > 1:
        remark += f" Other station tables would fit too: {', '.join(stations[1:6])}."
    keys = {"path": pattern} | ({"stations": stations[0]} if stations else {})
    return Item("gauges", name, keys, remark=remark.strip())


def _station_tables(group: _Group, lists: Mapping[str, Sighting]) -> list[str]:
    """Those that name some of the stations, or else stand beside the values; the longest first."""
    folder = PurePosixPath(group.files[0]).parent
    naming = [file for file, seen in lists.items() if seen.stations & group.stations]
    near = [file for file in lists if PurePosixPath(file).parent in (folder, folder.parent)]
    return sorted(naming or near, key=lambda file: (file not in near, -len(lists[file].stations)))


def _name(files: list[str]) -> str:
    first = PurePosixPath(files[0])
    if len(files) > 1 and first.parent.name and not first.parent.name.isdigit():
        return first.parent.name
    stem = os.path.commonprefix([PurePosixPath(file).name for file in files]).split(".")[0]  # noqa: RUF071
    stem = re.sub(r"[\d\W_]+$", "", stem) if len(files) > 1 else stem
    return stem[:1].upper() + stem[1:] or "Data"


def _pattern(folder: Path, files: list[str], harmless: set[str]) -> tuple[str, str]:
    """The plainest pattern for just these files, or the closest with a word on what else it takes in."""
    if len(files) == 1:
        return files[0], ""
    surplus = {}
    for pattern in _patterns(files):
        matched = {Path(match).as_posix() for match in glob.glob(pattern, root_dir=folder, recursive=True)}  # noqa: PTH207
        if matched >= set(files):
            surplus[pattern] = sorted(matched - set(files) - harmless)
            if not surplus[pattern]:
                return pattern, ""
    pattern = min(surplus, key=lambda pattern: len(surplus[pattern]))
    return pattern, f"The pattern also matches {', '.join(surplus[pattern][:4])}; move such files elsewhere."


def _patterns(files: list[str]) -> Iterator[str]:
    paths = [PurePosixPath(file) for file in files]
    if len({len(path.parts) for path in paths}) > 1:
        lead = "**/"
    else:
        lead = "".join(
            f"{_wild(parts)}/" for parts in zip(*(path.parent.parts for path in paths), strict=True)
        )
    names = [path.name for path in paths]
    ending = glob.escape(paths[0].suffix) if len({path.suffix for path in paths}) == 1 else ""
    if lead and ending:
        yield f"{lead}*{ending}"
    yield lead + _wild(names)
    # Failing those, the letters that the names have in each place.
    places = ["".join(sorted(set(letters))) for letters in zip(*names, strict=False)]
    classes = [f"[{place}]" if place.isalnum() and len(place) > 1 else place for place in places]
    classes = [part if part[1:-1].isalnum() or part.isalnum() else "?" for part in classes]
    for count in range(1, len(classes) - len(paths[0].suffix) + 1):
        yield f"{lead}{''.join(classes[:count])}*{ending}"


def _wild(names: tuple[str, ...] | list[str]) -> str:
    """What names start and end with, around a star. A date is not cut, so that later files match too."""
    if len(set(names)) == 1:
        return glob.escape(names[0])
    start = os.path.commonprefix(names).rstrip("0123456789")  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    return f"{glob.escape(start)}*{glob.escape(end.lstrip('0123456789'))}"
