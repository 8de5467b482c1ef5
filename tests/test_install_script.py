"""`make install`, in scratch folders, with a pip that only notes its arguments or that sees only local folders."""

import ast
import os
import subprocess
import sys
import venv
from pathlib import Path
from zipfile import ZipFile

import pip
import pytest

from scripts import install as script
from tests.conftest import ROOT

FAKE_PIP = """
import os, sys
words = " ".join(sys.argv[1:])
print(words, file=open(os.environ["PIP_NOTES"], "a"))
sys.exit(any(words.endswith(ending) for ending in os.environ.get("FAILING", "").split()))
"""
TORCH = "install --no-compile --no-deps torch==2.13.0+cpu"


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A project on Linux, whose environments are real but for their pip."""

    def create_with_fake_pip(folder, symlinks, with_pip):
        venv.EnvBuilder(symlinks=symlinks).create(folder)
        (site_packages(tmp_path) / "pip").mkdir()
        (site_packages(tmp_path) / "pip/__main__.py").write_text(FAKE_PIP)

    (tmp_path / "pyproject.toml").write_text("")
    (tmp_path / "constraints.txt").write_text("gpytorch==1.0\ntorch==2.13.0\n")
    monkeypatch.setattr(venv, "create", create_with_fake_pip)
    monkeypatch.setattr(script, "compile_all", lambda python, root: None)
    monkeypatch.setattr(script.platform, "system", lambda: "Linux")
    monkeypatch.setenv("PIP_NOTES", str(tmp_path / "notes"))
    return tmp_path


def site_packages(root):
    return next(root.glob(".venv/lib/*/site-packages"))


def pip_calls(root, **options):
    (root / "notes").write_text("")
    script.install(root, **options)
    return (root / "notes").read_text().splitlines()


def test_serving_needs_no_tools_and_nothing_is_installed_twice(root):
    torch, project = pip_calls(root)
    assert (torch, project.split()[-2:]) == (TORCH, ["--editable", "."])
    assert pip_calls(root) == []
    (site_packages(root) / "torch-2.13.0+cpu.dist-info").mkdir()
    assert [call.split()[-1] for call in pip_calls(root, dev=True)] == [".[dev]"]
    assert pip_calls(root, dev=True) == pip_calls(root) == []
    (root / "pyproject.toml").write_text("# changed")
    assert len(pip_calls(root)) == len(pip_calls(root, dev=True)) == 1


def test_without_a_cpu_build_it_stops_short_of_cuda_unless_told_otherwise(root, monkeypatch):
    monkeypatch.setenv("FAILING", "+cpu /cpu")
    with pytest.raises(script.InstallError, match="make install TORCH=any"):
        script.install(root)
    assert (root / "notes").read_text().splitlines() == [TORCH, f"{TORCH} --index-url {script.CPU_INDEX}"]
    assert [call.split()[-1] for call in pip_calls(root, any_torch=True)] == ["."]


def test_a_mac_takes_the_usual_build(root, monkeypatch):
    monkeypatch.setattr(script.platform, "system", lambda: "Darwin")
    monkeypatch.setattr(script.platform, "machine", lambda: "arm64")
    assert [call.split()[-1] for call in pip_calls(root)] == ["."]


@pytest.mark.parametrize("source", ["usual", "pytorch"])
def test_real_pip_takes_the_cpu_build_from_the_first_index_that_has_it(root, monkeypatch, source):
    for index, version in {("usual", "2.13.0"), (source, "2.13.0+cpu"), ("pytorch", "2.13.0+cpu")}:
        folder, info = root / index / "torch", f"torch-{version}.dist-info"
        folder.mkdir(parents=True, exist_ok=True)
        with ZipFile(file := folder / f"torch-{version}-py3-none-any.whl", "w") as wheel:
            wheel.writestr("torch.txt", f"{version} from {index}")
            wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: torch\nVersion: {version}\n")
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
            wheel.writestr(f"{info}/RECORD", "")
        with (folder / "index.html").open("a") as page:
            page.write(f'<a href="{file.name}">wheel</a>')
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_DISABLE_PIP_VERSION_CHECK", "1")
    monkeypatch.setenv("PIP_INDEX_URL", (root / "usual").as_uri())
    monkeypatch.setattr(script, "CPU_INDEX", (root / "pytorch").as_uri())
    venv.EnvBuilder(symlinks=True).create(root / ".venv")
    (site_packages(root) / "pip").symlink_to(Path(pip.__file__).parent)

    script.install_cpu_torch(
        [str(root / ".venv/bin/python"), "-m", "pip", "install"], root / ".venv", "2.13.0"
    )
    assert (site_packages(root) / "torch.txt").read_text() == f"2.13.0+cpu from {source}"


@pytest.mark.parametrize("damage", ["no pip", "no python", "interrupted"])
def test_a_half_made_environment_is_made_again(root, monkeypatch, damage):
    if damage == "interrupted":
        with monkeypatch.context() as patch, pytest.raises(script.InstallError, match="pip failed"):
            patch.setenv("FAILING", ".")
            script.install(root)
    elif damage == "no pip":
        venv.EnvBuilder(symlinks=True).create(root / ".venv")
    else:
        script.install(root)
        (root / ".venv/bin/python").unlink()
        (root / ".venv/bin/python").symlink_to(root / "uninstalled")
    (root / ".venv/leftover").touch()
    assert len(pip_calls(root)) == 2
    assert script.is_usable(root / ".venv") and not (root / ".venv/leftover").exists()


def test_a_working_environment_survives_a_failed_update_and_an_old_python(root, monkeypatch):
    venv.create(root / ".venv", symlinks=True, with_pip=True)
    (chosen := site_packages(root) / "torch-2.13.0.dist-info").mkdir()
    with monkeypatch.context() as patch, pytest.raises(script.InstallError, match="pip failed"):
        patch.setenv("FAILING", ".")
        script.install(root)
    monkeypatch.setattr(script, "check_this_python", lambda: pytest.fail("only a new environment needs it"))
    assert len(pip_calls(root)) == 1
    assert chosen.exists()


@pytest.mark.parametrize(
    ("pretence", "message"),
    [
        ("sys.version_info = (3, 9, 2)", "needs Python 3.11 or later"),
        ("sys.modules['ensurepip'] = None", "sudo apt install python3."),
        ("platform.system, platform.machine = lambda: 'Darwin', lambda: 'x86_64'", "Intel Macs"),
    ],
)
def test_an_unfit_python_gets_one_plain_line(tmp_path, pretence, message):
    (copy := tmp_path / "scripts/install.py").parent.mkdir()
    copy.write_text((ROOT / "scripts/install.py").read_text())
    code = f"import platform, runpy, sys; {pretence}; runpy.run_path({str(copy)!r}, run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert message in done.stderr and not (tmp_path / ".venv").exists()


def test_an_old_python_can_read_the_script():
    source = (ROOT / "scripts/install.py").read_text()
    ast.parse(source, feature_version=(3, 6))
    assert "from __future__" not in source
