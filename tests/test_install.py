"""Installed away from the checkout, the program has everything that it needs."""

import os
import shutil
import subprocess
import sys
import sysconfig
from urllib.request import urlopen

import rainshadow
from tests.browser import Server
from tests.conftest import ROOT


def test_a_wheel_serves_the_demo(tmp_path):
    source, target = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info"))
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target", target, source], check=True)
    shutil.rmtree(source)

    # Without `site`, the checkout's editable install is not found, and cannot stand in for a missing file.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(target), sysconfig.get_path("purelib")])}
    # Run from the clone, too, the wheel is what is found.
    code = "import rainshadow as rs; print(rs.__file__, rs.scoreboard.__name__)"
    found = subprocess.check_output([sys.executable, "-S", "-c", code], cwd=ROOT, env=environment, text=True)
    assert found.rsplit(maxsplit=1) == [str(target / "rainshadow/__init__.py"), "scoreboard"]
    assert (target / f"rainshadow-{rainshadow.__version__}.dist-info").is_dir()

    program = ("-S", target / "bin/rainshadow", "serve")
    with Server(tmp_path / "log", [], program, cwd=tmp_path, env=environment) as server:
        assert "<title>Rainshadow</title>" in urlopen(server.url).read().decode()
        assert server.complaints() == []
