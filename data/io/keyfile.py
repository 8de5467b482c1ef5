"""TOML files of keys, checked against a schema, with errors that a user can act on."""

import codecs
import glob
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from rainshadow.data.climate import shipped
from rainshadow.data.errors import InputError, nearest

Schema = TypeVar("Schema", bound=BaseModel)

MAX_BYTES = 5_000_000
_TABLE = "Write a table of keys, under a heading in square brackets or as { key = value }."
_LISTS = ("missing", "trace", "checks", "bbox", "period")
_SHAPES = {
    "tuple_type": "Write a list, in square brackets.",
    "string_type": "Write one text, in quotation marks.",
    "model_type": _TABLE,
    "dict_type": _TABLE,
}


def read_keys(path: Path, schema: type[Schema]) -> Schema:
    return check_keys(read_toml(path), schema, path)


def read_toml(path: Path) -> dict[str, Any]:
    if path.is_dir():
        remedy = "Name the .toml file in it. `rainshadow init FOLDER` drafts one for a study."
        raise InputError("is a folder", path=path, remedy=remedy)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}", path=path, remedy="Check the path.") from None
    if len(content) > MAX_BYTES:
        raise InputError("is too large to be a TOML file of keys", path=path, remedy="Check the path.")
    # Windows editors save with a byte-order mark, which TOML itself does not allow.
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            "is not UTF-8 text", path=path, place=f"line {line}", remedy="Save it as UTF-8."
        ) from None
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise _not_toml(str(error), text, path) from None


def _not_toml(reason: str, text: str, path: Path) -> InputError:
    """The error for bad TOML. It quotes the faulty line by `repr`, which makes a no-break space visible."""
    number = re.search(r"at line (\d+)", reason)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if re.search("overwrite|twice", reason):
        remedy = "Give each key and each table only once."
    elif any(letter.isspace() and not letter.isascii() for letter in line):
        remedy = "Type its spaces again: one that was pasted is not a plain space."
    else:
        remedy = 'Put text in straight quotes, and write paths with forward slashes: path = "data/era5.nc".'
    return InputError(
        f"is not valid TOML: {reason}" + f", in {line[:80]!r}" * bool(line), path=path, remedy=remedy
    )


def typed_keys(keys: Mapping[str, str]) -> dict[str, Any]:
    """Keys from a command line. A list, a table or quoted text is read as TOML writes it; anything else stays text.

    The members of a list may also stand bare, with commas between them.
    """

    def typed(key: str, text: str) -> Any:
        try:
            value = tomllib.loads(f"value = {text}")["value"] if text.startswith(("[", "{", '"')) else text
        except tomllib.TOMLDecodeError:
            value = text
        if key in _LISTS and isinstance(value, str):
            return [part.strip() for part in re.split("[,:]" if key == "period" else ",", value.strip("[]"))]
        return "\t" if key == "separator" and value in ("tab", "\\t") else value

    return {key: typed(key, text) for key, text in keys.items()}


def check_keys(table: dict[str, Any], schema: type[Schema], path: Path | str) -> Schema:
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        # A misspelt key is also a missing one; the misspelling is the better clue.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    names = [part for part in problem["loc"] if isinstance(part, str)]
    if problem["type"] != "extra_forbidden" and names[-1:] in (["float"], ["str"]):
        names.pop()  # not a key, but the member of a union that was tried
    *section, key = names or [""]
    cause, remedy = _explained(problem, schema, section, key)
    raise InputError(cause, path=path, place=f"[{'.'.join(section)}]" if section else None, remedy=remedy)


def _explained(
    problem: Mapping[str, Any], schema: type[BaseModel], section: list[str], key: str
) -> tuple[str, str]:
    """The cause and the remedy in TOML's terms, where pydantic's are Python's."""
    kind, fields = problem["type"], _section(schema, section).model_fields
    if kind == "extra_forbidden" and section and key in schema.model_fields:
        return f"the key '{key}' does not belong here", "Move it to the top of the file, above every table."
    if kind == "extra_forbidden":
        return f"unknown key '{key}'", nearest(key, fields)
    if kind == "missing" and problem["loc"][-1] == key:
        return f"the key '{key}' is missing", "Add it."
    if kind == "model_type" and len(section) == 1 and key in fields:
        return "the table has no name", f"Head it [{section[0]}.NAME], with a name of your choice."
    cause = f"{key} cannot be {problem['input']!r}"
    if kind != "value_error" and key in fields and (examples := fields[key].examples):
        return cause, f"Write it like {key} = {' or '.join(map(json.dumps, examples))}."
    return cause, _SHAPES.get(kind, f"{problem['msg'].removeprefix('Value error, ').rstrip('.')}.")


def find_files(pattern: str, file: Path | None = None, place: str | None = None) -> list[Path]:
    """The files that a path or pattern stands for, relative to the file of keys that names it."""
    if pattern.startswith(shipped.PREFIX):
        if pattern not in shipped.FILES:
            cause = f"'{pattern}' is not among the data that come with Rainshadow"
            raise InputError(cause, path=file, place=place, remedy=nearest(pattern, shipped.FILES))
        return [shipped.FILES[pattern]]
    folder, path = file.parent if file else Path(), Path(pattern).expanduser()
    if (folder / path).exists():
        return [folder / path]
    if not (matches := glob.glob(str(path), root_dir=folder, recursive=True)):  # noqa: PTH207
        if re.search(r"[\\\b\t\n\f\r]", pattern):  # in quotation marks, "data\new.nc" holds a line break
            cause, remedy = f"no file matches {pattern!r}", "Write paths with forward slashes."
            raise InputError(cause, path=file, place=place, remedy=remedy)
        remedy = f"Check the path; it starts from {folder.absolute()}."
        raise InputError(f"no file matches '{pattern}'", path=file, place=place, remedy=remedy)
    return sorted(folder / match for match in matches)


def find_file(pattern: str, file: Path | None, place: str | None = None) -> Path:
    """As `find_files`, for a key that names only one."""
    first, *others = find_files(pattern, file, place)
    if others:
        raise InputError(f"'{pattern}' matches several files", path=file, place=place, remedy="Name one.")
    return first


def files_behind(pattern: str, file: Path | None = None, depth: int = 2) -> list[Path]:
    """As `find_files`, with the files that any study or catchment among them names. Faults are left to readers."""

    def patterns(table: dict[str, Any]) -> Iterator[str]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from patterns(value)
            elif key in ("path", "values", "stations", "flows") and isinstance(value, str):
                yield value

    try:
        found = find_files(pattern, file)
        tables = {each: read_toml(each) for each in found if depth and each.suffix.lower() == ".toml"}
    except InputError:
        return []
    named = ((inner, each) for each, table in tables.items() for inner in patterns(table))
    return found + [path for inner, each in named for path in files_behind(inner, each, depth - 1)]


def _section(schema: type[BaseModel], names: list[str]) -> type[BaseModel]:
    """The schema of a nested table. Names that users chose, such as a product's, are stepped over."""
    named_by_user = False
    for name in names:
        if not named_by_user and name in schema.model_fields:
            annotation = schema.model_fields[name].annotation
            named_by_user = getattr(annotation, "__origin__", None) is dict
            schema = next(_schemas_in(annotation), schema)
        else:
            named_by_user = False
    return schema


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _schemas_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
