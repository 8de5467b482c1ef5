"""Install Rainshadow into .venv, with PyTorch's CPU build. `make` runs this before anything else.

It uses only the standard library and the syntax of Python 3.6, so that an old Python can say what is wrong.
"""

import argparse
import hashlib
import importlib.util
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OLDEST_PYTHON = (3, 11)
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
SOURCES = ("library", "data", "analysis", "dashboard", "cli")
# A file of this name lies in .venv from its making until its first install has succeeded.
UNFINISHED = "unfinished"


class InstallError(Exception):
    """Why the install cannot go on, and what to do about it."""


def install(root: Path, dev: bool = False, any_torch: bool = False) -> None:
    """Bring `root`/.venv up to date. `dev` adds the tools for testing; `any_torch` takes pip's choice of build."""
    folder, constraints = root / ".venv", root / "constraints.txt"
    python = str(folder / "bin" / "python")
    if not is_usable(folder):
        check_this_python()
        create(folder)

    # A stamp records which requirements were installed, so that a later run has nothing to do.
    wanted = hashlib.sha256((root / "pyproject.toml").read_bytes() + constraints.read_bytes()).hexdigest()
    stamps = [folder / "installed", folder / "installed-dev"] if dev else [folder / "installed"]
    if all(stamp.exists() and stamp.read_text() == wanted for stamp in stamps):
        return

    # pip would compile on one core, and the libraries' own tests too; `compile_all` is quicker.
    pip = [python, "-m", "pip", "install", "--no-compile"]
    if platform.system() == "Linux" and not any_torch:  # elsewhere, the usual build is the CPU's
        install_cpu_torch(pip, folder, pinned_torch(constraints))
    project = ".[dev]" if dev else "."
    if subprocess.call([*pip, "--constraint", str(constraints), "--editable", project], cwd=root) != 0:
        raise InstallError("pip failed, for the reason above. Put that right, then run make again.")
    compile_all(python, root)
    for stamp in stamps:
        stamp.write_text(wanted)
    if (folder / UNFINISHED).exists():
        (folder / UNFINISHED).unlink()


def is_usable(folder: Path) -> bool:
    """Whether the environment is whole, and has pip and a Python that is new enough and still starts."""
    python = folder / "bin" / "python"
    if not python.exists() or not (folder / "pyvenv.cfg").exists() or (folder / UNFINISHED).exists():
        return False
    status = subprocess.call(
        [str(python), "-I", "-c", f"import sys, pip; sys.exit(sys.version_info < {OLDEST_PYTHON})"],
        stderr=subprocess.DEVNULL,
    )
    if status < 0:  # that says nothing about the environment, so it must not be deleted
        raise InstallError(f"{python} was stopped by signal {-status}. Run make again, or delete {folder}.")
    return status == 0


def check_this_python() -> None:
    """Refuse a Python that cannot make a working environment, before anything is deleted or downloaded."""
    oldest = ".".join(map(str, OLDEST_PYTHON))
    if sys.version_info < OLDEST_PYTHON:
        raise InstallError(
            f"Rainshadow needs Python {oldest} or later, and {sys.executable} is {platform.python_version()}. "
            f"Install a newer one and name it, as in: make run PYTHON=python{oldest}"
        )
    if (platform.system(), platform.machine()) == ("Darwin", "x86_64"):
        raise InstallError(
            "PyTorch is no longer built for Intel Macs, so Rainshadow cannot be installed on one. "
            "If this Mac has Apple silicon, use a Python built for it (arm64)."
        )
    if not all(importlib.util.find_spec(name) for name in ("venv", "ensurepip")):
        package = f"python{sys.version_info[0]}.{sys.version_info[1]}-venv"
        raise InstallError(
            f"{sys.executable} lacks the venv or ensurepip module, so it cannot make an environment. "
            f"On Debian or Ubuntu, run: sudo apt install {package}"
        )


def create(folder: Path) -> None:
    """Make the environment afresh, in place of a half-made one if there is one."""
    import venv

    if folder.is_symlink():
        raise InstallError(f"{folder} is a link to an environment that does not work. Remove the link.")
    if folder.exists():
        print(f"{folder} is half made or no longer works, so it is being made again.", flush=True)
        shutil.rmtree(folder)
    folder.mkdir()
    (folder / UNFINISHED).touch()
    venv.create(folder, symlinks=True, with_pip=True)


def pinned_torch(constraints: Path) -> str:
    return re.findall(r"^torch==(\S+)", constraints.read_text(), re.MULTILINE)[0]


def install_cpu_torch(pip: "list[str]", folder: Path, version: str) -> None:
    """Install PyTorch's CPU build from what pip already sees, or else from PyTorch's own index.

    PyPI's build for Linux needs 2.7 GB of CUDA libraries. Only the CPU build has "+cpu" in its version,
    so asking for that either finds it or fails without a download.
    """
    installed = [info.stem.split("-")[1] for info in folder.glob("lib/*/site-packages/torch-*.dist-info")]
    if version in [found.split("+")[0] for found in installed]:
        return  # whichever build it is, it is what the user has chosen or has already fetched
    # Its dependencies come later, from pip's usual sources and at the tested versions.
    command = [*pip, "--no-deps", f"torch=={version}+cpu"]
    print(f"Installing the CPU build of PyTorch {version}.", flush=True)
    first = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if first.returncode == 0:
        return
    print(f"pip's usual sources do not supply it; trying {CPU_INDEX}.", flush=True)
    if subprocess.call([*command, "--index-url", CPU_INDEX]) != 0:
        raise InstallError(
            f"the CPU build of PyTorch {version} could not be installed. Check the network, or set "
            "PIP_FIND_LINKS to a folder that holds its wheel. To take pip's usual build, with 2.7 GB of CUDA "
            "libraries, run: make install TORCH=any\n"
            f"From its usual sources, pip said:\n{first.stdout.decode(errors='replace').rstrip()}"
        )


def compile_all(python: str, root: Path) -> None:
    """Compile on every core, so that the first start is quick."""
    quietly = [python, "-W", "ignore", "-m", "compileall", "-qq", "-j", "0"]
    # Its exit status is no guide: a few libraries hold files for a later Python, which never compile.
    subprocess.call([*quietly, "-x", "/(tests|testing/_internal)/", ".venv/lib", *SOURCES], cwd=root)


def main() -> None:
    parser = argparse.ArgumentParser(description="Install Rainshadow into .venv.")
    parser.add_argument("--dev", action="store_true", help="add the tools for testing")
    parser.add_argument("--torch", choices=["cpu", "any"], default="cpu", help="which build of PyTorch")
    arguments = parser.parse_args()
    try:
        install(ROOT, dev=arguments.dev, any_torch=arguments.torch == "any")
    except (InstallError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Cannot install: {error}")


if __name__ == "__main__":
    main()
