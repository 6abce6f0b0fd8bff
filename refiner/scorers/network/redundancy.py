"""Two tests of whether an external feature knows anything that the link network does not.

Each takes the feature's ratios on uncertain cells, the network's belief in those cells and its
inputs for them, and returns the share of the ratios that should count.
"""

import numpy as np

_REDUNDANT, _INFORMATIVE = 0.4, 0.8
_RIDGE_PENALTY = 3.0
_AS_GOOD_AS_INDEPENDENT = 0.9


def unexplained_variance(
    ratios: np.ndarray, belief: np.ndarray, inputs: np.ndarray, is_further: np.ndarray
) -> float:
    """Catch a copy of the inputs: trees predict it far better than a line through the belief."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    cut, known = len(ratios) * 2 // 3, np.column_stack([inputs, belief, is_further])
    trees = HistGradientBoostingRegressor(
        max_iter=25,
        learning_rate=0.25,
        max_leaf_nodes=12,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )
    guessed = trees.fit(known[:cut], ratios[:cut]).predict(known[cut:])
    lines = np.column_stack(
        [kind * term for kind in (is_further, ~is_further) for term in (1, belief)]
    )
    line = lines[cut:] @ np.linalg.lstsq(lines[:cut], ratios[:cut])[0]
    errors = [np.mean((ratios[cut:] - guess) ** 2) for guess in (guessed, line)]
    share = errors[0] / max(errors[1], 1e-9)
    return float(np.clip((share - _REDUNDANT) / (_INFORMATIVE - _REDUNDANT), 0, 1))


def independence(
    ratios: np.ndarray, belief: np.ndarray, inputs: np.ndarray, is_further: np.ndarray
) -> float:
    """Catch a feature that draws on the same sources, such as an aligner trained on this corpus.

    An independent one agrees with the belief only because both follow the truth, and agrees as much
    when the inputs are held still. One that shares the inputs' errors then agrees far less.
    """

    def slope(rows: np.ndarray, held: np.ndarray) -> float:
        terms = np.column_stack([belief[rows], np.ones(rows.sum()), held[rows]])
        penalty = np.diag([1e-6, 1e-6, *[_RIDGE_PENALTY] * held.shape[1]])
        return np.linalg.solve(terms.T @ terms + penalty, terms.T @ ratios[rows])[0]

    # First links show it most clearly, unless the feature covers further links only.
    first, further = (slope(rows, inputs[:, :0]) for rows in (~is_further, is_further))
    rows, plain = (~is_further, first) if 4 * first > further else (is_further, further)
    return float(
        np.clip(slope(rows, inputs) / max(plain, 1e-9) / _AS_GOOD_AS_INDEPENDENT, 0, 1) ** 2
    )
