"""How much one field tells about another, whatever their units."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

MAX_CLASSES = 32


def normalised_mutual_information(
    first: ArrayLike, second: ArrayLike, *, classes: int | None = None
) -> float:
    """I(X; Y) / √(H(X) H(Y)), over the positions where both have a value. Xue et al. (2021), Eq. 20-21.

    0 means independent, and 1 that each determines the other. It is NaN if either is constant.

    Each field is cut into classes of equal count, so a change of units, a bias or a skew makes no difference.
    The result does depend on the number of `classes`: fix it to compare samples of different sizes.
    """
    x, y = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if x.shape != y.shape:
        raise ValueError(f"shapes {x.shape} and {y.shape} differ: put both fields on one grid first")
    both = np.isfinite(x) & np.isfinite(y)
    if not both.any():
        return np.nan
    classes = classes or class_count(int(both.sum()))
    pairs = _classify(x[both], classes) * classes + _classify(y[both], classes)
    joint = np.bincount(pairs, minlength=classes**2).reshape(classes, classes)
    of_x, of_y = _entropy(joint.sum(axis=1)), _entropy(joint.sum(axis=0))
    if min(of_x, of_y) == 0:
        return np.nan
    return float(np.clip((of_x + of_y - _entropy(joint.ravel())) / np.sqrt(of_x * of_y), 0, 1))


def class_count(size: int) -> int:
    """The cube root of the sample's size, so that chance alone shares little information."""
    return int(np.clip(np.cbrt(size), 2, MAX_CLASSES))


def _entropy(counts: np.ndarray) -> float:
    return float(entr(counts / counts.sum()).sum())


def _classify(values: np.ndarray, classes: int) -> np.ndarray:
    """Equal values, such as the zeros of a dry day, share the class of their middle rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (classes * (np.cumsum(counts) - counts / 2) / len(values)).astype(int)[which]
