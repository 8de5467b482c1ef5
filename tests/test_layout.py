"""The shape of the project: which way imports run, and what gets installed."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

import rainshadow
from tests.conftest import ROOT

LAYERS = ["data", "analysis", "library", "dashboard", "cli"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def imports(layer):
    for file in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import"
                yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)


def names_in(layer):
    """What is imported from a layer begins with one of these. library/ is the package `rainshadow` itself."""
    if layer != "library":
        return [f"rainshadow.{layer}"]
    modules = [file.stem for file in (ROOT / layer).glob("*.py")]
    return [f"rainshadow.{name}" for name in modules + rainshadow.__all__]


def canonical(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_run_one_way(layer):
    above = tuple(name for higher in LAYERS[LAYERS.index(layer) + 1 :] for name in names_in(higher))
    screens = () if layer == "dashboard" else ("panel", "bokeh", "holoviews", "geoviews", "typer", "rich")
    upward = [(file, name) for file, name in imports(layer) if name.startswith(above + screens)]
    assert upward == [(ROOT / "library/__main__.py", "rainshadow.cli.main")] * (layer == "library")


def test_every_package_is_installed():
    found = {file.parent.relative_to(ROOT) for layer in LAYERS for file in (ROOT / layer).rglob("*.py")}
    names = {".".join(("rainshadow", *folder.parts)) for folder in found}
    assert {name.removesuffix(".library") for name in names} == set(PROJECT["tool"]["setuptools"]["packages"])


def test_every_library_imported_is_declared():
    project = PROJECT["project"]
    extras = project["optional-dependencies"]
    declared = {canonical(line) for line in project["dependencies"] + extras["grib"] + extras["era5"]}
    used = {name.split(".")[0] for layer in LAYERS for _, name in imports(layer)}
    providers = packages_distributions()
    outside = used - sys.stdlib_module_names - {"rainshadow"}
    assert {
        name for name in outside if not declared & set(map(canonical, providers.get(name, [name])))
    } == set()


def test_every_dependency_has_a_tested_version():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = {canonical(line) for line in lines if line and not line.startswith("#")}
    assert {canonical(line) for line in PROJECT["project"]["dependencies"]} <= pinned


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("rainshadow", "{'numpy', 'pandas', 'typer'}"),
        ("rainshadow.cli", "{'numpy', 'pandas', 'panel'}"),
        ("rainshadow.dashboard.app", "{'torch', 'sklearn'}"),
    ],
)
def test_heavy_libraries_wait_until_they_are_needed(module, heavy):
    code = f"import sys, {module}; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
