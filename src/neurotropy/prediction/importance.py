"""How much a model leans on each measure and each channel, judged on samples that it has not seen."""

from collections import defaultdict

import numpy as np

from neurotropy.measures.flags import Floats
from neurotropy.prediction.samples.columns import FeatureColumn
from neurotropy.prediction.models.fitting import Fitted
from neurotropy.prediction.samples.gathering import Codes

_TRIALS = 200  # held-out samples tried in each fold; a few samples are tried several times
_BATCH_CELLS = 4_000_000


def fold_importance(
    fitted: Fitted, columns: list[FeatureColumn], train: Floats, test: Floats, y: Codes, weights: Floats, seed: int
) -> dict[tuple[str, str], float]:
    """Return the rise in the Brier score when a group of features takes the values of random training samples.

    Features are exchanged in groups, since one of many that are correlated would seem not to matter. The donors come
    from training, because a fold of one subject has nobody to exchange with.
    """
    groups = defaultdict(list)
    for i, column in enumerate(columns):
        groups["measure", column.family].append(i)
        if column.is_local:
            groups["channel", column.place].append(i)
    rows = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(_TRIALS) + 0.5) / _TRIALS)
    tried, truth = test[rows], np.eye(fitted.n_classes)[y[rows]]
    donors = train[np.random.default_rng(seed).integers(len(train), size=_TRIALS)]
    exchanges, losses = [[], *groups.values()], []
    size = max(1, _BATCH_CELLS // tried.size)
    for first in range(0, len(exchanges), size):
        batch = np.repeat(tried[None], len(exchanges[first : first + size]), axis=0)
        for copy, members in zip(batch, exchanges[first : first + size], strict=True):
            copy[:, members] = donors[:, members]
        probabilities = fitted.outputs(batch.reshape(-1, tried.shape[1])).reshape(len(batch), *truth.shape)
        losses += ((probabilities - truth) ** 2).sum(axis=2).mean(axis=1).tolist()
    return {group: loss - losses[0] for group, loss in zip(groups, losses[1:], strict=True)}
