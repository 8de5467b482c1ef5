"""Whole commands, from the shell's point of view."""

import subprocess
import sys

from benchmarks.figures import MOUNTAINS, REAL_DATA, Figure, seconds


def measure() -> list[Figure]:
    def run(*arguments: object) -> float:
        command = [sys.executable, "-m", "rainshadow.cli", *map(str, arguments)]
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True))

    five_folds = run("validate", REAL_DATA / "hma/study.toml", "--model", "mfgp", "--folds", "column")
    return [
        Figure("rainshadow --help", run("--help"), "s", at_most=1),
        Figure("rainshadow validate, mfgp, five folds of hma", five_folds, "s", at_most=30),
        Figure(
            "rainshadow rivers, best, five folds",
            run("rivers", MOUNTAINS, "--model", "best"),
            "s",
            at_most=60,
        ),
    ]
