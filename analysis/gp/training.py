"""Finding the three kernels of a structured process."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch

from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import GROUP_GAUGES, Matern, neighbourhoods
from rainshadow.analysis.gp.learning import LearnedMatern, learn, with_gradients
from rainshadow.analysis.gp.likelihood import Factorisation, Gaps, LinearMean
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.progress import Progress
from rainshadow.data.places import Floats

# Up to this many gauges, kernels are learned from the exact likelihood. Beyond it they are learned from
# groups of neighbours taken as independent; prediction still conditions on all the gauges at once.
EXACT_GAUGES = 100
MAX_GROUPS = 8
THREADS = 2
MIN_VARIANCE = 1e-4


def learn_kernels(
    harmonics: Harmonics, gauges: Sites, target: Floats, prior_variance: Floats, progress: Progress
) -> list[Matern]:
    """The constant, seasonal and monthly kernels of greatest posterior density. Arguments as `StructuredGP`."""
    guesses = guess_variances(harmonics, gauges, target, prior_variance)
    kernels = [LearnedMatern(variance, gauges.inputs.shape[1]) for variance in guesses]
    train(kernels, harmonics, gauges, target, prior_variance, progress)
    return [kernel.frozen() for kernel in kernels]


def train(
    kernels: Sequence[torch.nn.Module],
    harmonics: Harmonics,
    gauges: Sites,
    target: Floats,
    prior_variance: Floats,
    progress: Progress,
) -> None:
    """Move any three trainable kernels, one for each part, to the mode of their posterior."""
    basis = harmonics(gauges.times)
    size = len(gauges) if len(gauges) <= EXACT_GAUGES else GROUP_GAUGES
    members = neighbourhoods(gauges.inputs[:, :2], size)
    members = members[:: int(np.ceil(len(members) / MAX_GROUPS))]
    groups = [(gauges[m], target[:, m], Gaps.of(np.isfinite(target[:, m]))) for m in members]

    def group_loss(sites: Sites, values: Floats, gaps: Gaps) -> torch.Tensor:
        tensors = [kernel(sites.inputs) for kernel in kernels]
        matrices = [
            k.detach().numpy() + np.diag(extra) for k, extra in zip(tensors, sites.extra, strict=True)
        ]
        factors = Factorisation([matrices[part] for part in harmonics.parts], matrices[2], basis, gaps)
        regression = LinearMean.of(factors, values, sites.design, prior_variance)
        lasting, monthly = factors.gradients(regression.weights)
        gradients = [lasting[0], sum(lasting[1:], np.zeros_like(monthly)), monthly]
        return with_gradients(regression.negative_log_likelihood, list(zip(tensors, gradients, strict=True)))

    used = sum(len(m) for m in members)
    readings = [used, used * 2 * harmonics.count, sum(np.isfinite(values).sum() for _, values, _ in groups)]

    def curvature(name: str) -> float:
        count = readings[int(name.split(".")[0])]
        return 1 + count * (0.1 / size if "shared" in name else 0.2 if "nugget" in name else 0.05)

    with ThreadPoolExecutor(THREADS) as pool:

        def loss() -> torch.Tensor:
            return torch.stack(list(pool.map(lambda group: group_loss(*group), groups))).sum()

        learn(torch.nn.ModuleList(kernels), loss, progress, curvature)


def least_squares(design: Floats, target: Floats, prior_variance: Floats) -> Floats:
    """The mean's coefficients as if readings were independent: a first guess."""
    present = np.isfinite(target)
    columns = design[present]
    return np.linalg.solve(columns.T @ columns + np.diag(1 / prior_variance), columns.T @ target[present])


def guess_variances(harmonics: Harmonics, gauges: Sites, target: Floats, prior_variance: Floats) -> Floats:
    """A first guess at how much each part has to explain."""
    residual = target - gauges.design @ least_squares(gauges.design, target, prior_variance)
    parts = harmonics.split(residual, harmonics.coefficients(residual, gauges.times), gauges.times)
    variances = np.mean(parts[np.isfinite(residual)] ** 2, axis=0)
    # In a very short record the constant part swallows the monthly one, so none may start near zero.
    return np.maximum(variances, max(0.05 * variances.sum(), MIN_VARIANCE))
