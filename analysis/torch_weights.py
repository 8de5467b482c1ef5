"""Starting weights for a PyTorch network."""

from typing import TypeVar

import torch
from torch import nn

Module = TypeVar("Module", bound=nn.Module)


def seeded(network: Module, seed: int, *, silent: nn.Module) -> Module:
    """Draw the weights again from the seed, since all threads share torch's own generator.

    Biases start at zero, and so does all of the `silent` layer.
    """
    generator = torch.Generator().manual_seed(seed)
    for weights in network.parameters():
        bound = weights[0].numel() ** -0.5 * (weights.ndim > 1)
        nn.init.uniform_(weights, -bound, bound, generator=generator)
    for weights in silent.parameters():
        nn.init.zeros_(weights)
    return network
