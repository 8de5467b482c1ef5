"""Study keys as a row of inputs. The schemas say which keys there are and what each takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

import panel as pn

from rainshadow.dashboard import arrange, widgets
from rainshadow.dashboard.parts import Row
from rainshadow.data.drafts.findings import SCHEMAS, Finding
from rainshadow.data.drafts.study_draft import Item, spell
from rainshadow.data.tables import TableKeys
from rainshadow.data.tables.formats import FORMATS
from rainshadow.data.tables.layouts import LAYOUTS
from rainshadow.data.uploads.edits import read_list, read_table

AUTOMATIC = "(automatic)"
_USUAL = {
    "gauges": ("units", "stations", "station_column", "date_column", "value_column", "missing", "trace"),
    "table": ("units", "station_column", "date_column", "value_column"),
    "grid": ("variable", "units"),
    "terrain": ("units",),
    "regions": ("label",),
    "normals": ("variable", "units"),
    "temperature": ("variable", "units"),
    "rivers": ("label", "discharge_column", "flows", "units", "area_column", "fold_column"),
}
# The keys of rivers that name a column beside the outlines. The others are about the table of flows.
_OF_OUTLINES = (
    "label",
    "discharge_column",
    "area_column",
    "fold_column",
    "years_column",
    "glacier_loss_column",
)
_UNITS_EXAMPLES = {"normals": "mm/month", "temperature": "degC", "rivers": "m3/s"}
_EXAMPLES = {
    "flows": "flows.csv",
    "glacier_loss_units": "mm/year",
    "missing": "9999, x",
    "trace": "8888, tr",
    "select": "level = 500",
    "crs": "EPSG:32644",
    "interval": "day, 3h",
    "encoding": "gbk",
    "day_end": "3",
}
# Flags are overruled on the Gauges tab.
_NOT_OFFERED = ("values", "path", "keep")


@dataclass(frozen=True)
class KeyInput:
    key: str
    value: Any
    change: Callable[[Any], None]
    """Called with the text or the option that the user gives."""
    label: str = ""
    options: Mapping[str, Any] | None = None
    example: str = ""
    width: int = 125


class Form(pn.viewable.Viewer):
    """Inputs outlive a redraw if they can, so that the one being typed in keeps its focus and its text."""

    def __init__(self) -> None:
        super().__init__()
        self.inputs: dict[str, pn.widgets.Widget] = {}
        self._fields: dict[str, KeyInput] = {}
        self._row, self._showing = arrange.controls(), False

    def __panel__(self) -> Row:
        return self._row

    def show(self, fields: Sequence[KeyInput]) -> None:
        self._showing = True
        try:
            self.inputs = {field.key: self._input(field) for field in fields}
        finally:
            self._showing = False
        self._fields = {field.key: field for field in fields}
        if list(self._row) != list(self.inputs.values()):
            self._row.objects = list(self.inputs.values())

    def _input(self, field: KeyInput) -> pn.widgets.Widget:
        before = self._fields.get(field.key)
        if before is not None and before.options == field.options:
            self.inputs[field.key].value = field.value
            return self.inputs[field.key]
        label, common = field.label or field.key, {"value": field.value, "width": field.width}
        if field.options is None:
            shown = widgets.control(pn.widgets.TextInput, None, label, placeholder=field.example, **common)
        else:
            shown = widgets.select(None, label, options=dict(field.options), **common)
        shown.param.watch(lambda event: self._changed(field.key, event.new), "value")
        return shown

    def _changed(self, key: str, value: Any) -> None:
        if not self._showing and key in self._fields:
            self._fields[key].change(value)


def key_fields(
    item: Item, found: Finding, change: Callable[[str, Any], None], *, every: bool
) -> list[KeyInput]:
    """The keys that a problem names, the usual ones, those that are set, and perhaps all the others."""
    known = SCHEMAS[found.reader].model_fields if found.reader else {}
    names = [*found.open_keys, *_USUAL.get(found.reader, ()), *item.keys, *(known if every else ())]

    def field(key: str) -> KeyInput:
        value, annotation = item.keys.get(key), known[key].annotation if key in known else str
        if options := _options(key, annotation, found):
            offered = {AUTOMATIC: "", **{option: option for option in [*options, *filter(None, [value])]}}
            return KeyInput(key, value or "", lambda text: change(key, text or None), options=offered)
        examples = _EXAMPLES | {"units": _UNITS_EXAMPLES.get(found.reader, "mm")}
        example = f"e.g. {examples[key]}" if key in examples else ""
        return KeyInput(
            key, typed(value), lambda text: change(key, _read(text, key, annotation)), example=example
        )

    fields = [field(key) for key in dict.fromkeys(names) if key not in (*_NOT_OFFERED, "uses_gauges")]
    if item.role in ("products", "normals"):
        uses, answers = bool(item.keys.get("uses_gauges")), {"no": False, "yes": True}
        fields.append(
            KeyInput("uses_gauges", uses, lambda yes: change("uses_gauges", yes or None), options=answers)
        )
    if every:
        fields.append(
            KeyInput("path", item.path, lambda text: change("path", text.strip() or None), width=262)
        )
    return fields


def typed(value: Any) -> str:
    """A key's value as a user would type it."""
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    if isinstance(value, Mapping):
        return spell(value).strip("{} ")
    return "" if value is None else str(value)


def _options(key: str, annotation: Any, found: Finding) -> list[str]:
    if literal := next(
        (part for part in (annotation, *get_args(annotation)) if get_origin(part) is Literal), None
    ):
        return list(get_args(literal))
    if found.reader == "rivers":
        return list(found.columns[:200]) if key in _OF_OUTLINES else []
    if key == "format":
        return [*LAYOUTS, *FORMATS]
    of_values = key in TableKeys.model_fields or "stations" not in found.previews
    preview = found.previews.get("path" if of_values else "stations")
    if preview is not None and key.endswith("_column"):
        return [str(heading) for heading in preview.rows.columns[:200] if heading]
    return list(preview.sheets) if preview is not None and key == "sheet" else []


def _read(text: str, key: str, annotation: Any) -> Any:
    """Text that does not fit is passed on as it is, for the schema to say what is wrong with it."""
    if not text or (key != "separator" and not (text := text.strip())):
        return None
    if get_origin(annotation) is tuple:
        return read_list(text)
    if get_origin(annotation) is dict:
        return read_table(text)
    if {int, float} & {annotation, *get_args(annotation)} and len(numbers := read_list(text)) == 1:
        return numbers[0]
    return "\t" if key == "separator" and text in ("tab", "\\t") else text
