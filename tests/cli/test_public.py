"""What was promised for good is still there. Adding to it is free; tests/fixtures/public.txt then gets a line."""

import inspect
from functools import reduce
from typing import get_args

import typer
from pydantic import BaseModel

import rainshadow
from rainshadow import analysis, data
from rainshadow.analysis.models import MODELS, model_class
from rainshadow.cli import app
from rainshadow.data.catchments.keys import CatchmentKeys
from rainshadow.data.studies.keys import StudyKeys
from tests.conftest import ROOT

PACKAGES = {"rainshadow": rainshadow, "data": data, "analysis": analysis}
LINES = (ROOT / "tests/fixtures/public.txt").read_text("utf-8").splitlines()


def promised(kind):
    """Each line is a kind, a name, a colon, and that thing's parts."""
    entries = (line.removeprefix(f"{kind} ").partition(":") for line in LINES if line.startswith(f"{kind} "))
    found = {name: parts.split() for name, _, parts in entries}
    assert found
    return found


def lost(kind, present):
    return [
        (name, part)
        for name, parts in promised(kind).items()
        for part in parts
        if part not in present.get(name, ())
    ] + [name for name in promised(kind) if name not in present]


def commands():
    program = typer.main.get_command(app)
    return {
        name: [spelling for each in command.params for spelling in each.opts + each.secondary_opts]
        for name, command in {"rainshadow": program, **program.commands}.items()
    }


def tables(name, annotation):
    """The keys of a table, and of every table within it."""
    found = {}
    for argument in get_args(annotation):
        found |= tables(name, argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        found[name] = list(annotation.model_fields)
        for key, field in annotation.model_fields.items():
            found |= tables(f"{name}.{key}", field.annotation)
    return found


def models():
    return {
        f"{entry.name}/{step}": list(model_class(entry.name, step).Options.model_fields)
        for entry in MODELS
        for step in entry.steps
    }


def arguments(name):
    """Those that may be given by position, in order, and those that must be named."""
    package, first, *rest = name.split(".")
    assert first in PACKAGES[package].__all__
    thing = reduce(getattr, rest, getattr(PACKAGES[package], first))
    parameters = inspect.signature(thing).parameters.values() if callable(thing) else ()
    given = [each for each in parameters if each.name != "self"]
    return (
        [each.name for each in given if each.kind == each.POSITIONAL_OR_KEYWORD],
        [each.name for each in given if each.kind == each.KEYWORD_ONLY],
    )


def test_commands_keep_their_flags():
    assert lost("command", commands()) == []


def test_studies_and_catchments_keep_their_keys():
    assert lost("keys", tables("study", StudyKeys) | tables("catchment", CatchmentKeys)) == []


def test_models_keep_their_names_and_options():
    assert lost("model", models()) == []


def test_python_names_keep_their_arguments():
    for name, parts in promised("python").items():
        ordered, named = (words.split() for words in " ".join(parts).partition("*")[::2])
        by_position, by_name = arguments(name)
        assert by_position[: len(ordered)] == ordered, name
        assert set(named) <= {*by_position, *by_name}, name


def test_every_name_offered_is_promised():
    offered = {f"{package}.{name}" for package, module in PACKAGES.items() for name in module.__all__}
    assert offered - set(promised("python")) == set()
