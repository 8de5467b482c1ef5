"""Every public name is in the manual and has an example, and the examples run."""

import doctest
import inspect
import re
import subprocess
import sys
from functools import reduce
from importlib import import_module

import pytest

import rainshadow
from rainshadow.analysis.runs import Run
from tests.conftest import ROOT

MANUAL = (ROOT / "docs/python.md").read_text("utf-8")
PROMISED = re.findall(
    r"^python \w+\.([\w.]+):", (ROOT / "tests/fixtures/public.txt").read_text("utf-8"), re.M
)
NAMES = sorted(set(PROMISED))
# Programs catch it and never call it, so it has no example.
IN_THE_MANUAL_ONLY = {"InputError"}


def examples(text):
    return doctest.DocTestParser().get_examples(text)


def run(steps, names):
    """Run the examples among these names, and return the names that they leave."""
    test, report = doctest.DocTest(steps, names, "example", None, 0, None), []
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append, clear_globs=False)
    assert not report, "".join(report)
    return test.globs


def public(name):
    return reduce(getattr, name.split("."), rainshadow)


@pytest.fixture(scope="module")
def opening():
    """The study, the estimate and the held-out predictions that every example follows on from."""
    return run(examples(rainshadow.__doc__), {})


@pytest.mark.parametrize("name", sorted(set(NAMES) - IN_THE_MANUAL_ONLY))
def test_each_name_explains_its_arguments_and_its_example_runs(name, opening, tmp_path, monkeypatch):
    thing = public(name)
    prose, _, example = thing.__doc__.partition("Example:")
    if inspect.isfunction(thing):
        arguments = set(inspect.signature(thing).parameters) - {"self"}
        assert {word for word in arguments if not re.search(rf"\b{word}(, \w+)*:", prose)} == set()
        assert "Returns:" in prose
    if name == "open_run":
        monkeypatch.chdir(tmp_path)
        saved = Run.train(opening["study"], "scaling", {}, list(opening["nearby"].index))
        (tmp_path / "run.json").write_text(saved.to_json())
    assert examples(example)
    run(examples(example), opening)


def test_the_manual_opens_as_the_package_does_and_its_examples_run(opening):
    shared, steps = examples(rainshadow.__doc__), examples(MANUAL)
    code = [step.source.partition("#")[0].strip() for step in steps]
    assert code[: len(shared)] == [step.source.strip() for step in shared]
    run(steps[len(shared) :], opening)


def test_the_manual_lists_every_name():
    assert [name for name in NAMES if not re.search(rf"`{name}[`(]", MANUAL)] == []


@pytest.mark.parametrize("package", ["rainshadow", "rainshadow.data", "rainshadow.analysis"])
def test_names_imported_on_first_use_are_offered_for_completion(package):
    module = import_module(package)
    assert [getattr(module, name).__name__ for name in module.__all__] == module.__all__
    assert set(module.__all__) <= set(dir(module))
    assert not hasattr(module, "fitt")


def test_the_package_runs_as_the_command_and_tells_its_version():
    printed = subprocess.check_output([sys.executable, "-m", "rainshadow", "--version"], text=True)
    assert printed == f"rainshadow {rainshadow.__version__}\n"
