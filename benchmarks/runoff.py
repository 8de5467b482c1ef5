"""The runoff model on the Kyzylsuu: how fast it calibrates, and its skill in years that it never saw."""

import time

from benchmarks.figures import REAL_DATA, Figure
from rainshadow.analysis.runoff.calibration import calibrate
from rainshadow.analysis.runoff.comparison import BASELINE, CALIBRATED, compare
from rainshadow.data.catchments.opening import open_catchment


def measure() -> list[Figure]:
    if not (path := REAL_DATA / "kyzylsuu/catchment.toml").is_file():
        return []
    catchment = open_catchment(path)
    wall, cpu = time.perf_counter(), time.process_time()
    calibration = calibrate(catchment)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    scores = compare(calibration, "test").table()
    model, baseline = scores.loc[CALIBRATED], scores.loc[BASELINE]
    return [
        Figure("runoff: calibration on the Kyzylsuu", wall, "s", at_most=40),
        Figure("runoff: the same in CPU time", cpu, "s"),
        Figure("runoff: daily NSE in the test years", model["nse"], "", at_least=0.80),
        Figure("runoff: the same for the day-of-year mean", baseline["nse"], ""),
        Figure("runoff: KGE in the test years", model["kge"], ""),
        Figure("runoff: bias in the test years", 100 * model["bias"], "%", at_least=-10, at_most=10),
    ]
