"""python -m benchmarks [NAME...]: measure, and print each figure beside its target.

Run it on an idle machine. With no name it runs all but the slow ones.
"""

import os
import platform
import sys
from importlib import import_module

from rainshadow.data.process_settings import tune_process

QUICK = (
    "skill",
    "mountains",
    "commands",
    "dashboard",
    "first_map",
    "scale",
    "forcing",
    "snow",
    "disaggregation",
    "sharpen",
    "convcnp",
    "daily_models",
    "runoff",
    "emukit_short",
)
SLOW = ("visitors", "scoreboard", "ten_years", "emukit_full")


def main(names: list[str]) -> int:
    if unknown := set(names) - {*QUICK, *SLOW}:
        print(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(QUICK + SLOW)}.")
        return 2
    tune_process()
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    missed = 0
    for name in names or QUICK:
        print(f"\n{name}", flush=True)
        for figure in import_module(f"benchmarks.{name}").measure():
            print(f"  {figure}", flush=True)
            missed += not figure.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
