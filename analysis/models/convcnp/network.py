"""The neural process: gauges are spread on a grid, a U-Net reads that, and a small decoder gives a Gaussian."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rainshadow.analysis.progress import Progress
from rainshadow.analysis.torch_weights import seeded

# The widths, in cells, of the Gaussians that spread each gauge over the grid.
WIDTHS = (1.0, 3.0)
# Months times rows times gauges, which bounds the memory that thousands of gauges take.
SPREAD_AT_ONCE = 2_000_000
CHANNELS, HIDDEN = 8, 24
UPDATES, MONTHS, CHECK_EVERY, CHECKED_MONTHS = 300, 6, 20, 48
LEARNING_RATE, DECAY = 5e-3, 0.1
# The share of the gauges that an update hides from the context, and learns to predict.
HIDDEN_SHARE = 0.3
# Noise on what never changes at a place, in standard deviations. Without it, those inputs name the gauge.
BLUR = 0.3
# Beyond this many standard deviations, the loss grows in proportion to the miss, not to its square.
HUBER = 1.5


class Tasks(NamedTuple):
    """A task is one month. `at` gives positions in cells, on (gauge, 2): the column, then the row."""

    at: Tensor
    readings: Tensor
    """What each gauge brings to the context, on (month, channel, gauge). The first is the departure, NaN in gaps."""
    grids: Tensor
    """The context that is gridded already, on (month, channel, row, column)."""
    local: Tensor
    """What is known of a place without a gauge, on (month, gauge, input)."""
    lasting: Tensor
    """Which of those inputs never change."""


class NeuralProcess(nn.Module):
    def __init__(self, tasks: Tasks, seed: int) -> None:
        super().__init__()
        spread = len(WIDTHS) * (tasks.readings.shape[1] + 1)
        self.first = nn.Conv2d(spread + tasks.grids.shape[1], CHANNELS, 1)
        self.down = nn.ModuleList(nn.Conv2d(CHANNELS, CHANNELS, 3, stride=2, padding=1) for _ in range(2))
        self.up = nn.ModuleList(nn.Conv2d(CHANNELS, CHANNELS, 3, padding=1) for _ in range(2))
        inputs = spread + CHANNELS + tasks.local.shape[2]
        self.hidden, self.last = nn.Linear(inputs, HIDDEN), nn.Linear(inputs + HIDDEN, 2)
        seeded(self, seed, silent=self.last)

    def encode(self, tasks: Tasks, months: np.ndarray, shown: Tensor | bool = True) -> Tensor:
        """Features on (month, feature, row, column), from the gauges `shown`, a mask on (month, gauge)."""
        readings, grids = tasks.readings[months], tasks.grids[months]
        present = (readings[:, 0].isfinite() & shown)[:, None]
        values = torch.cat([present, readings.nan_to_num() * present], 1)
        layers = []
        for width in WIDTHS:  # the set convolution: a density of gauges, and their weighted means
            down, across = (
                torch.exp(-0.5 * ((torch.arange(size)[:, None] - at) / width).square().clamp(max=60))
                for size, at in zip(grids.shape[2:], tasks.at.flip(1).T, strict=True)
            )
            parts = values.split(max(1, SPREAD_AT_ONCE // down.numel()))
            sums = torch.cat([(part[:, :, None] * down) @ across.T for part in parts])
            layers += [torch.log1p(sums[:, :1]), sums[:, 1:] / (sums[:, :1] + 0.3)]
        spread = torch.cat(layers, 1)
        levels = [self.first(torch.cat([spread, grids], 1).contiguous(memory_format=torch.channels_last))]
        for layer in self.down:
            levels.append(layer(levels[-1].relu()))
        features = levels.pop()
        for layer in self.up:
            finer = levels.pop()
            features = finer + functional.interpolate(
                layer(features.relu()), finer.shape[2:], mode="bilinear"
            )
        return torch.cat([spread, features], 1)

    def decode(self, features: Tensor, at: Tensor, local: Tensor) -> tuple[Tensor, Tensor]:
        """The departure's mean and standard deviation on (month, place). Beyond the grid, its edge stands in."""
        ends = torch.tensor(features.shape[:1:-1]) - 1
        points = (2 * at / ends - 1).expand(len(features), 1, -1, -1)
        there = functional.grid_sample(features, points, padding_mode="border", align_corners=True)
        inputs = torch.cat([there[:, :, 0].mT, local], -1)
        mean, spread = self.last(torch.cat([inputs, self.hidden(inputs).relu()], -1)).unbind(-1)
        return mean, torch.exp(1.5 * torch.tanh(spread / 1.5))


def train(tasks: Tasks, unseen: np.ndarray, seed: int, progress: Progress) -> NeuralProcess:
    """A process that learns without the `unseen` gauges, as it was when it predicted them best."""
    network, rng = NeuralProcess(tasks, seed), np.random.default_rng(seed)
    optimiser = torch.optim.AdamW(network.parameters(), LEARNING_RATE, weight_decay=DECAY)
    smoothed = torch.optim.swa_utils.AveragedModel(
        network, multi_avg_fn=torch.optim.swa_utils.get_ema_multi_avg_fn(0.95)
    )
    departures, held = tasks.readings[:, 0], torch.from_numpy(unseen)
    checked = rng.permutation(len(departures))[:CHECKED_MONTHS]

    def loss(
        process: NeuralProcess, months: np.ndarray, shown: Tensor, asked: Tensor, local: Tensor
    ) -> Tensor:
        mean, spread = process.decode(process.encode(tasks, months, shown), tasks.at, local)
        miss, asked = (departures[months].nan_to_num() - mean) / spread, asked & departures[months].isfinite()
        # The Gaussian's likelihood, but with straighter tails, so that a wrong reading does not steer the fit.
        losses = spread.log() + functional.huber_loss(
            miss, torch.zeros_like(miss), reduction="none", delta=HUBER
        )
        return (losses * asked).sum() / asked.sum().clamp(min=1)

    best, lowest = deepcopy(network), np.inf
    for update in range(1, UPDATES + 1):
        progress(update / UPDATES, "Training")
        months = rng.integers(len(departures), size=MONTHS)
        hidden = torch.from_numpy(rng.random((MONTHS, len(held))) < HIDDEN_SHARE)
        local = tasks.local[months]
        local = local + BLUR * tasks.lasting * torch.from_numpy(rng.standard_normal(local.shape, np.float32))
        optimiser.zero_grad()
        loss(network, months, ~hidden & ~held, hidden & ~held, local).backward()
        optimiser.step()
        smoothed.update_parameters(network)
        if update % CHECK_EVERY == 0 or update == UPDATES:
            with torch.no_grad():
                latest = float(loss(smoothed.module, checked, ~held, held, tasks.local[checked]))
            if latest < lowest:
                best, lowest = deepcopy(smoothed.module), latest
    return best.requires_grad_(False)
