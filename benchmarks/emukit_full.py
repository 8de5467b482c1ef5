"""One fit of `mfgp` against one restart of Emukit's linear multi-fidelity model, which Tazi et al. used.

Needs `pip install ".[benchmark]"`. Emukit takes well over a quarter of an hour; `emukit_short` takes a minute.
"""

from dataclasses import replace

import numpy as np

from benchmarks.figures import REAL_DATA, Figure, seconds
from rainshadow.analysis import fit
from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.verification.folds import make_folds
from rainshadow.data import Study, open_study


def measure() -> list[Figure]:
    return compare(months=60, at_least=300)


def compare(months: int, at_least: float | None = None) -> list[Figure]:
    study = open_study(REAL_DATA / "europe/sparse.toml")
    times = study.times[:months]
    study = replace(study, times=times, gauges=replace(study.gauges, times=times))
    fold = make_folds(study, "column")[0]
    tested = np.isin(study.gauges.ids, fold.test)
    observed = study.gauges.values.values[:, tested]

    fit(study, "mfgp", gauges=fold.test)  # imports and first calls are not the fit
    fitted = []
    ours = seconds(lambda: fitted.append(fit(study, "mfgp", gauges=fold.train)))
    our_median = fitted[0].predict(study.gauges.places[tested])["median"].values
    theirs, their_median = _emukit(study, tested)
    return [
        Figure(f"Emukit, one restart, first fold of sparse Europe, {months} months", theirs, "s"),
        Figure("mfgp, one fit of the same fold", ours, "s"),
        Figure("Times faster", theirs / ours, "", at_least=at_least),
        Figure("Emukit's RMSE of the median", np.sqrt(np.nanmean((their_median - observed) ** 2)), "mm/day"),
        Figure("mfgp's RMSE of the median", np.sqrt(np.nanmean((our_median - observed) ** 2)), "mm/day"),
    ]


def _emukit(study: Study, tested: np.ndarray) -> tuple[float, np.ndarray]:
    """The background at every station is the low fidelity, and the training gauges are the high one."""
    import GPy
    from emukit.model_wrappers.gpy_model_wrappers import GPyMultiOutputWrapper
    from emukit.multi_fidelity.convert_lists_to_array import convert_xy_lists_to_arrays
    from emukit.multi_fidelity.kernels import LinearMultiFidelityKernel
    from emukit.multi_fidelity.models import GPyLinearMultiFidelityModel

    places, background = study.gauges.places, study.background_at_gauges.values
    transform = BoxCox.fitted_to(background)
    month = np.arange(len(study.times))[:, None]
    inputs = np.dstack(np.broadcast_arrays(month, places.lon, places.lat, places.elevation))
    inputs = (inputs - inputs.mean((0, 1))) / inputs.std((0, 1))
    low, high = transform.forward(background), transform.forward(study.gauges.values.values)
    training = np.isfinite(high) & ~tested
    x, y = convert_xy_lists_to_arrays(
        [inputs.reshape(-1, 4), inputs[training]], [low.reshape(-1, 1), high[training, None]]
    )
    kernel = LinearMultiFidelityKernel([GPy.kern.Matern52(4, ARD=True) for _ in range(2)])
    model = GPyMultiOutputWrapper(
        GPyLinearMultiFidelityModel(x, y, kernel, 2), 2, 1, verbose_optimization=False
    )
    taken = seconds(model.optimize)
    wanted = inputs[:, tested].reshape(-1, 4)
    centre, _ = model.predict(np.column_stack([wanted, np.ones(len(wanted))]))
    return taken, transform.inverse(centre).reshape(len(study.times), -1)
