"""The convolutional network, and its training."""

from copy import deepcopy

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from rainshadow.analysis.progress import Progress
from rainshadow.analysis.sharpen.guesses import INPUTS
from rainshadow.analysis.torch_weights import seeded
from rainshadow.data.places import Floats

# No cell's output depends on inputs further away than this. It is even, as the network pairs cells up.
REACH = 22
NARROW, WIDE = 12, 24
# Each update learns from a batch of square patches. A small record gets fewer updates: this many passes over it.
UPDATES, PASSES, BATCH, PATCH = 1200, 100, 8, 48
LEARNING_RATE = 5e-3
CHECKS = 20


class Network(nn.Module):
    """A U-Net of one level that corrects the first guess. Untrained, it changes nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.first, self.down = nn.Conv2d(INPUTS, NARROW, 1), nn.Conv2d(NARROW, WIDE, 2, stride=2)
        self.middle = nn.ModuleList(
            nn.Conv2d(WIDE, WIDE, 3, padding=gap, dilation=gap) for gap in (1, 2, 4, 1)
        )
        self.up, self.finish = nn.Conv2d(WIDE, NARROW, 1), nn.Conv2d(NARROW, NARROW, 3, padding=1)
        self.last = nn.Conv2d(NARROW, 2, 1)
        seeded(self, 0, silent=self.last).to(memory_format=torch.channels_last)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """From `network_inputs` to mm/day on (time, lat, lon), which may be a little below zero."""
        guess, smooth = inputs[:, :1], inputs[:, 1:2]
        layers = torch.cat([2 * (guess - smooth) / (smooth + 0.1), torch.log1p(guess) - 1, inputs[:, 2:]], 1)
        rows, columns = layers.shape[2:]
        layers = functional.pad(layers.clamp(-5, 5), (0, columns % 2, 0, rows % 2), mode="replicate")
        fine = self.first(layers.contiguous(memory_format=torch.channels_last))
        broad = self.down(fine)
        for layer in self.middle:
            broad = broad + layer(broad.relu())
        fine = fine + functional.interpolate(self.up(broad), scale_factor=2, mode="bilinear")
        shares = torch.tanh(0.3 * self.last(fine + self.finish(fine.relu()))[..., :rows, :columns])
        # The correction is bounded by what the coarse product has, so dry weather stays dry, and a storm
        # unlike any in training cannot run away. Its second term matters most in light rain.
        return (guess + shares[:, :1] * smooth + shares[:, 1:] * smooth / (smooth + 0.1).sqrt())[:, 0]

    def rates(self, inputs: Floats) -> Floats:
        with torch.no_grad():
            batches = torch.from_numpy(inputs).split(max(1, 100_000 // inputs[0, 0].size))
            return torch.cat([self(batch) for batch in batches]).clamp(min=0).numpy()


def train(examples: Floats, checks: Floats, progress: Progress) -> Network:
    """The network as it was when it did best on the `checks`, which are from other times than the `examples`.

    Both are on (window, layer, lat, lon): the inputs, and last the fine product, which may have gaps.
    """
    network, rng = Network(), np.random.default_rng(0)
    if not len(examples) or not len(checks):
        return network
    rows, columns = (min(PATCH, size) for size in examples.shape[2:])
    updates = min(UPDATES, 10 + PASSES * examples[:, 0].size // (BATCH * rows * columns))
    optimiser = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, updates, pct_start=0.15)

    def error() -> float:
        return float(np.nansum((network.rates(checks[:, :-1]) - checks[:, -1]) ** 2))

    def patch() -> Floats:
        window, top, left = rng.integers(np.array(examples[:, 0].shape) - (0, rows - 1, columns - 1))
        return examples[window, :, top : top + rows, left : left + columns]

    best, lowest = deepcopy(network), error()
    for remaining in reversed(range(updates)):
        progress(1 - remaining / updates, "Training the network")
        batch = torch.from_numpy(np.stack([patch() for _ in range(BATCH)]))
        inputs, truth = batch[:, :-1], batch[:, -1]
        # Errors grow with the amount. Unweighted, a few storms would be all that is learnt from.
        weights = truth.isfinite() / (inputs[:, 1] + 1)
        optimiser.zero_grad()
        (weights * (network(inputs) - truth.nan_to_num()) ** 2).mean().backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        if remaining % max(updates // CHECKS, 1) == 0 and (latest := error()) < lowest:
            best, lowest = deepcopy(network), latest
    return best
