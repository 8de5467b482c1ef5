"""A random forest that samples whole gauges, tuned on out-of-bag error.

scikit-learn's own forest samples readings. Its out-of-bag error then comes from trees that saw the same gauge
in other years, which says little about a place without one. The trees here are scikit-learn's.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor

from rainshadow.analysis.models.selection import complete
from rainshadow.analysis.progress import Progress, silent
from rainshadow.data.places import Floats

# A node with fewer rows than the node size is not split.
NODE_SIZES = (2, 5, 10, 20, 50, 125, 300)
# The most rows that one tree sees, so that a long record costs no more than a short one.
TREE_ROWS = 1000
TRIAL_TREES = 15


class TrainingRows(NamedTuple):
    """What a forest learns from, a row for each reading."""

    inputs: np.ndarray
    target: Floats
    gauge: np.ndarray

    @classmethod
    def of(cls, inputs: np.ndarray, target: Floats) -> Self:
        """The complete rows of inputs on (..., gauge, column) and a target on (..., gauge)."""
        usable = complete(inputs) & np.isfinite(target)
        return cls(inputs[usable], target[usable], np.nonzero(usable)[-1])


class Forest:
    """`mtry` columns are tried at each split, and each tree draws a `fraction` of the gauges, with replacement.

    A deep tree holds every shallower one, so all the node sizes are compared without growing it again.
    """

    def __init__(self, sample: TrainingRows, trees: int, mtry: int, fraction: float = 1.0) -> None:
        self.mtry, self.fraction = mtry, fraction
        rng = np.random.RandomState(0)
        _, gauge = np.unique(sample.gauge, return_inverse=True)
        gauges = gauge.max() + 1
        # The smallest nodes are tried only on small samples: on large ones they cost most of the time.
        sizes = [
            size for size in NODE_SIZES if min(len(gauge), TREE_ROWS) / 100 <= size <= max(len(gauge) / 3, 2)
        ]
        self._trees, unseen = [], np.empty((trees, len(gauge)), bool)
        with config_context(skip_parameter_validation=True, assume_finite=True):
            for index in range(trees):
                drawn = rng.randint(gauges, size=max(1, round(fraction * gauges)))
                repeats = np.bincount(drawn, minlength=gauges)[gauge]
                unseen[index] = repeats == 0
                rows = rng.permutation(np.repeat(np.arange(len(gauge)), repeats))[:TREE_ROWS]
                tree = DecisionTreeRegressor(max_features=mtry, min_samples_split=sizes[0], random_state=rng)
                tree.fit(sample.inputs[rows], sample.target[rows], check_input=False)
                self._trees.append(tree.tree_)

        self._first = np.cumsum([0] + [tree.node_count for tree in self._trees[:-1]])
        values = self._pruned_values(sizes)
        total = np.zeros((len(sizes), len(gauge)))
        for tree, first, rows in zip(self._trees, self._first, unseen, strict=True):
            total[:, rows] += values[:, first + tree.apply(sample.inputs[rows])]
        judged = unseen.any(axis=0)
        guesses = total[:, judged] / unseen.sum(axis=0)[judged]
        errors = ((guesses - sample.target[judged]) ** 2).sum(axis=1) / max(judged.sum(), 1)
        best = int(errors.argmin())
        self.node_size, self._values = sizes[best], values[best].copy()
        self.error = float(errors[best])
        """The mean squared error out of bag."""
        self.out_of_bag = self.predict(sample.inputs) if not judged.all() else np.empty(len(gauge))
        """Each row as predicted by the trees that never saw its gauge."""
        self.out_of_bag[judged] = guesses[best]

    @classmethod
    def tuned(cls, sample: TrainingRows, trees: int, progress: Progress = silent) -> Self:
        """A grid search of small forests over the ranges in Table 2 of Sun et al. (2022), then a full one."""
        columns = sample.inputs.shape[1]
        grid = list(
            product(sorted({max(1, round(share * columns)) for share in (1 / 3, 2 / 3, 1)}), (0.8, 1.0))
        )
        errors = []
        for index, settings in enumerate(grid):
            progress(0.6 * index / len(grid), "Tuning a forest")
            errors.append(cls(sample, TRIAL_TREES, *settings).error)
        progress(0.6, "Growing a forest")
        return cls(sample, trees, *grid[int(np.argmin(errors))])

    def predict(self, inputs: np.ndarray) -> Floats:
        """For inputs on (..., column); NaN where one is missing."""
        known = complete(inputs)
        rows, result = np.ascontiguousarray(inputs[known], np.float32), np.full(known.shape, np.nan)
        total = np.zeros(len(rows))
        for tree, first in zip(self._trees, self._first, strict=True):
            total += self._values[first:][tree.apply(rows)]
        result[known] = total / len(self._trees)
        return result

    def gains(self) -> Floats:
        """How much the splits on each column lower the squared error."""
        gains = np.zeros(self._trees[0].n_features)
        for tree in self._trees:
            squares = tree.impurity * tree.n_node_samples
            split = (tree.children_left >= 0) & (tree.n_node_samples >= self.node_size)
            fall = squares[split] - squares[tree.children_left[split]] - squares[tree.children_right[split]]
            np.add.at(gains, tree.feature[split], fall.clip(min=0))
        return gains

    def _pruned_values(self, sizes: Sequence[int]) -> Floats:
        """On (size, node): the value of the ancestor at which a tree of that node size would have stopped."""
        value = np.concatenate([tree.value.ravel() for tree in self._trees])
        count = np.concatenate([tree.n_node_samples for tree in self._trees])
        node = np.arange(len(value))
        parent = node.copy()
        for tree, first in zip(self._trees, self._first, strict=True):
            split = np.flatnonzero(tree.children_left >= 0)
            parent[first + tree.children_left[split]] = parent[first + tree.children_right[split]] = (
                first + split
            )
        values = []
        for size in sizes:
            stop = np.where(count[parent] < size, parent, node)
            while not np.array_equal(higher := stop[stop], stop):
                stop = higher
            values.append(value[stop])
        return np.array(values)


def shares(gains: Iterable[Floats], names: Sequence[str]) -> pd.Series:
    """Each predictor's share of the gains, largest first. Every forest that split at all counts the same."""
    total = sum((part / part.sum() for part in gains if part.sum() > 0), np.zeros(len(names)))
    by_name = pd.Series(total / (total.sum() or 1), list(names), name="importance").groupby(level=0).sum()
    return by_name.sort_values(ascending=False)
