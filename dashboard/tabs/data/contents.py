"""What a study or a draft holds, as markup. Every name in it comes from a user's files, and is escaped."""

from collections.abc import Iterable
from dataclasses import replace
from html import escape
from pathlib import PurePath
from typing import Any

from rainshadow.dashboard import widgets
from rainshadow.dashboard.parts import Markup
from rainshadow.dashboard.tabs.data import coverage
from rainshadow.dashboard.tabs.data.coverage import Entries
from rainshadow.data.drafts import findings
from rainshadow.data.drafts.findings import Finding
from rainshadow.data.drafts.study_draft import PATH_KEYS, Item, Role
from rainshadow.data.inspection import describing
from rainshadow.data.products import GridProduct, TableProduct
from rainshadow.data.studies.study import Study
from rainshadow.data.tables import Preview

_STYLE = """
th, td { text-align: left; vertical-align: top; padding: 3px 6px; }
td { overflow-wrap: break-word; }
td:first-child i { display: inline-block; width: 9px; height: 9px; margin-right: 5px; border-radius: 2px; }
td small, th small { display: block; white-space: normal; font-size: 11px; }
.source { overflow-wrap: anywhere; min-width: 110px; }
@media (min-width: 1100px) {
  .sets :is(td:first-child, td:nth-child(4)) { white-space: nowrap; }
  .sets td:first-child small { white-space: nowrap; }
  .source { min-width: 200px; }
}
.unused { color: #66727f; }
.unsettled { color: #9a4a00; font-weight: 600; }
.chosen { background: #e8f1f8; }
.drawings { display: grid; grid-template-columns: repeat(auto-fit, minmax(330px, 1fr)); gap: 4px 24px; }
figure { margin: 4px 0; max-width: 560px; }
.start { overflow-x: auto; margin: 2px 0 6px; }
.start table { width: auto; }
.start :is(th, td) { white-space: pre; }
.start th small { color: #17567f; font-weight: 600; }
ul { margin: 2px 0; padding-left: 18px; }
.warning { margin: 3px 0; }
"""
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 60, 14, 90
_ROLES = {"products": "product", "fields": "predictor", "regions": "regions"}


def pane(**layout: Any) -> Markup:
    shown = widgets.html(**layout)
    shown.stylesheets = [*shown.stylesheets, _STYLE]
    return shown


def entries_of(study: Study) -> Entries:
    def item(role: Role, name: str, source: str, **keys: bool) -> Item:
        # Where the server keeps its files is no business of a visitor's.
        path = PurePath(source)
        return Item(
            role, name, {"path": path.name if path.is_absolute() or "~" in source else source, **keys}
        )

    entries = []
    if gauges := study.gauges:
        trusted = replace(gauges.reading, values=gauges.values, step=study.step)
        entries.append((item("gauges", "", gauges.source), findings.of_gauges(gauges.stations, trusted)))
    if study.terrain:
        entries.append((item("terrain", "", study.terrain.source), findings.of_terrain(study.terrain)))
    for name, product in (*study.products.items(), *study.fields.items()):
        if isinstance(product, GridProduct | TableProduct):
            role: Role = "products" if study.products.get(name) is product else "fields"
            named = item(role, name, product.source, uses_gauges=product.uses_gauges)
            reading = product.reading
            if study.simulated:  # or a file named after the product that it imitates would pass for it
                reading = replace(reading, format=f"simulated, {reading.format.rpartition(', ')[2]}")
            entries.append((named, findings.of_reading(reading)))
    for name, normals in study.normals.items():
        named = item("normals", name, normals.source, uses_gauges=normals.uses_gauges)
        entries.append((named, findings.of_months(normals.maps, "precipitation")))
    if temperature := study.temperature:
        entries.append(
            (item("temperature", "", temperature.source), findings.of_months(temperature.maps, "temperature"))
        )
    for name, regions in study.regions.items():
        entries.append((item("regions", name, regions.attrs.get("source", "")), findings.of_regions(regions)))
    if study.rivers:
        entries.append((item("rivers", "", study.rivers.source), findings.of_rivers(study.rivers)))
    return entries


def describe_study(study: Study) -> str:
    entries = entries_of(study)
    notes = (
        widgets.words("What was assumed or left out", "heading") + _list(study.notes) if study.notes else ""
    )
    warnings = "".join(widgets.words(warning, "warning") for warning in study.warnings)
    if study.rivers and (doubted := describing.river_flag_lines(study.rivers)):
        notes = widgets.words("Doubted rivers", "heading") + _list(doubted[:_MOST_ROWS]) + notes
    model = widgets.words(f"The study opens with the model {study.model}.") if study.model else ""
    return listing(entries, study.background_name) + model + drawings(entries) + warnings + notes


def listing(entries: Entries, background: str | None, chosen: int | None = None) -> str:
    header = "".join(f"<th>{title}</th>" for title in ("Data set", "Source", "Read as", "Period", "Holds"))
    colours = [coverage.colour(entries, index) for index in range(min(len(entries), _MOST_ROWS))]
    rows = "".join(
        f'<tr class="{"chosen" * (index == chosen)}">{_cells(colours[index], item, found, background)}</tr>'
        for index, (item, found) in enumerate(entries[:_MOST_ROWS])
    )
    more = widgets.words(f"And {len(entries) - _MOST_ROWS:,} more.") if len(entries) > _MOST_ROWS else ""
    return f'<table class="sets" aria-label="Data sets"><tr>{header}</tr>{rows}</table>{more}'


def drawings(entries: Entries) -> str:
    return f'<div class="drawings">{coverage.in_time(entries)}{coverage.in_space(entries)}</div>'


def details(item: Item, found: Finding) -> str:
    """All that was understood of one data set."""
    facts = [
        f"{name.title()}: {found.facts[name]}" for name in ("mean", "runoff", "gaps") if name in found.facts
    ]
    if found.yearly is not None:
        facts.insert(0, f"The median station gets {found.yearly:,.0f} mm a year")
    return "".join(
        [
            *(widgets.words(warning, "warning") for warning in found.warnings),
            widgets.words(" ".join(f"{fact}." for fact in facts)),
            _list([*filter(None, [item.remark]), *found.notes]),
            *(_start(item.keys.get(key, ""), preview) for key, preview in found.previews.items()),
        ]
    )


def _cells(colour: str, item: Item, found: Finding, background: str | None) -> str:
    source = "<br>".join(escape(item.keys[key]) for key in PATH_KEYS if key in item.keys)
    if not item.used:
        reason = f'<td class="unused" colspan="3">{escape(item.remark)}</td>'
        return f'<td class="unused">Not used</td><td class="source">{source}</td>{reason}'
    marks = [
        "background" if item.role == "products" and item.name == background else _ROLES.get(str(item.role))
    ]
    marks += ["uses gauges"] * bool(item.keys.get("uses_gauges"))
    swatch = f'<i style="background: {colour}"></i>'
    facts = found.facts
    kind, _, layout = facts.get("kind", "").partition(" (")
    read_as = _cell(layout.removesuffix(")") or kind, facts.get("units", ""))
    if found.problem:
        read_as = '<td class="unsettled">To settle</td>'
    holds = facts.get("grid", "").partition("),")[0] + ")" if "grid" in facts else facts.get("regions", "")
    if "stations" in facts:
        holds = f"{facts['stations']} stations"
    holds = facts.get("rivers", holds)
    heights = facts.get("elevation", "").replace("not given", "no elevations")
    extent = "; ".join(filter(None, [found.box and str(found.box), heights, facts.get("area")]))
    return (
        f"<td>{swatch}<b>{escape(item.title)}</b><small>{', '.join(filter(None, marks))}</small></td>"
        f'<td class="source">{source}</td>{read_as}'
        f"{_cell(*facts.get('period', '').partition(', ')[::2])}{_cell(holds, extent)}"
    )


def _cell(text: str, small: str) -> str:
    return f"<td>{escape(text[:200])}<small>{escape(small)}</small></td>"


def _list(lines: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul class="hint">{items}</ul>' if items else ""


def _start(name: str, preview: Preview) -> str:
    """The first rows of a table, with what each column was taken for."""
    rows = preview.rows.iloc[:5, :_MOST_COLUMNS].fillna("")
    header = "".join(
        f"<th>{escape(str(heading)[:_LONGEST_CELL])}<small>{escape(role) or '–'}</small></th>"
        for heading, role in zip(rows.columns, preview.roles, strict=False)
    )
    body = "".join(
        f"<tr>{''.join(f'<td>{escape(str(cell)[:_LONGEST_CELL])}</td>' for cell in row)}</tr>"
        for row in rows.itertuples(index=False)
    )
    beyond = preview.rows.shape[1] - _MOST_COLUMNS
    title = f"The start of {name}" + (f", without {beyond:,} further columns" if beyond > 0 else "")
    return f'{widgets.words(title)}<div class="start"><table><tr>{header}</tr>{body}</table></div>'
