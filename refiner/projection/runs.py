"""The best run of target tokens for a run of source tokens, under a log-linear score."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.core.jit import helper, inlined, kernel
from refiner.features import Suggestions

# The bits of a token's kind. Those above them number its script, if that has no spaces.
MARK, UPPER, LOWER, OPENS, CLOSES, SEPARATES, ENDS = 1, 2, 4, 8, 16, 32, 64
SCRIPT_SHIFT = 7
# What stands between two tokens.
_BETWEEN_WORDS, _IN_SCRIPT, _IN_WORD = range(3)
_SURE = 0.94  # A token with such a link into the span belongs to it, whatever its other links.
_NEGLIGIBLE = 6.0  # So far below the best, no bonus gives a run a share of the softmax.
_BEAM = 12.0  # A run is given up once it falls so far below the best with its start.


class Tokens(NamedTuple):
    """One side of a pair. Tokens with the same `key` are equal but for their case."""

    start: NDArray[np.int64]
    stop: NDArray[np.int64]
    kind: NDArray[np.int64]
    key: NDArray[np.int64]


class LinkedPair(NamedTuple):
    source: Tokens
    target: Tokens
    links: Suggestions


class Weights(NamedTuple):
    """What each property adds to a run's score. docs/method.md says how they were chosen."""

    inside: float = 0.9  # For each token, times its probability of a link into the span.
    outside: float = -1.2  # Times its highest probability of a link to elsewhere.
    token: float = -0.2
    coverage: float = 0.8  # For each source token, times its probability of a link into the run.
    unlinked: float = 0.6  # For a token without a link, where the span has one too.
    length: float = -0.7  # Times the log ratio of its length to the expected one.
    same_text: float = 1.0
    same_case: float = 0.4  # Of the first letter, or the opposite for the other case.
    enclosed: float = 1.5  # Between brackets or quotation marks.
    unbalanced: float = -0.5
    # For each of the two edges.
    weak_edge: float = -0.3  # For a word, times its probability of no link into the span.
    same_mark: float = 0.3
    other_mark: float = -0.8
    stray_mark: float = -3.0  # A comma or a sentence's last mark, where the source has neither.
    in_script: float = -0.4  # Between letters of a script without spaces, unless links part them.
    in_word: float = -0.8  # As at a hyphen, where the source has no such edge.
    least: float = -0.9  # The score of finding no run at all.
    temperature: float = 0.3


WEIGHTS = Weights()


class Run(NamedTuple):
    start: int
    stop: int
    score: float
    confidence: float
    coverage: float  # The sum of its links into the span.


def best_run(
    sides: tuple[np.ndarray, np.ndarray],
    links: Suggestions,
    words: range,
    is_free: NDArray[np.bool_],
) -> Run | None:
    """Return the run of free tokens that best translates `words`, if any is good enough.

    Each of the two `sides` has a row for each field of `Tokens`.
    """
    sums = np.zeros((5, max(sides[0].shape[1], len(is_free))))
    index = np.zeros(len(is_free) + 2 + len(links.source), np.int64)
    # Numba is slow to take named tuples, and this is called for every span.
    arguments = *sides, *links, words.start, words.stop, is_free, sums, index
    run = Run._make(_best_run(*arguments))
    return run if run.stop else None


@kernel
def are_inside(source: np.ndarray, target: np.ndarray, sources: int, targets: int) -> bool:
    """Say whether all links are in their pair. The other kernels do not check."""
    outside = 0
    for row in range(len(source)):
        outside += not (0 <= source[row] < sources and 0 <= target[row] < targets)
    return outside == 0


@kernel
def _best_run(
    left: np.ndarray,
    right: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    strength: np.ndarray,
    first: int,
    stop: int,
    is_free: np.ndarray,
    sums: np.ndarray,
    index: np.ndarray,
) -> tuple[int, int, float, float, float]:
    pair, count = (
        LinkedPair(_tokens(left), _tokens(right), Suggestions(source, target, strength)),
        len(is_free),
    )
    gain, inside, outside = sums[0, :count], sums[1, :count], sums[2, :count]
    _token_gains(pair, (first, stop), (gain, inside, outside), sums[3])
    # Token j's links into the span are order[offsets[j]:offsets[j + 1]], by a counting sort.
    offsets, order = index[: count + 2], index[count + 2 :]
    for row in range(len(source)):
        offsets[target[row] + 2] += first <= source[row] < stop
    for j in range(count):
        offsets[j + 2] += offsets[j + 1]
    for row in range(len(source)):
        if first <= source[row] < stop:
            order[offsets[target[row] + 1]] = row
            offsets[target[row] + 1] += 1
    prepared = gain, inside, outside, offsets, order
    start, end, score, share = _search(pair, (first, stop), is_free, prepared, sums[4])
    coverage = 0.0
    for j in range(start, end):
        coverage += inside[j]
    return start, end, score, share, coverage


@inlined
def _tokens(rows: np.ndarray) -> Tokens:
    return Tokens(rows[0], rows[1], rows[2], rows[3])


@helper
def _token_gains(pair: LinkedPair, words: tuple, by_token: tuple, linked: np.ndarray) -> None:
    """Fill in what each token adds to a run, and its links into the span and to elsewhere."""
    source, target, links = pair
    gain, inside, outside = by_token
    before = 0.0
    for row in range(len(links.source)):
        i, j, probability = links.source[row], links.target[row], links.strength[row]
        if words[0] <= i < words[1]:
            inside[j] += probability
            linked[i] += probability
        else:
            outside[j] = max(outside[j], probability)
            # Count the links that a line from the span to each token would cross, by differences.
            gain[j] += probability if i >= words[1] else -probability
            before += probability * (i < words[0])
    missing, crossed, fewest = 0.0, before, np.inf
    for i in range(words[0], words[1]):
        missing = max(missing, (1 - linked[i]) * (source.kind[i] & MARK == 0))
    for j in range(len(gain)):
        gain[j], crossed = crossed + min(gain[j], 0), crossed + gain[j]
        fewest = min(fewest, gain[j])
    for j in range(len(gain)):
        linked_in = min(inside[j], 1)
        unlinked = max(1 - linked_in - outside[j], 0) * (target.kind[j] & MARK == 0)
        gain[j] = WEIGHTS.unlinked * missing * unlinked / (1 + gain[j] - fewest)
        gain[j] += WEIGHTS.token + WEIGHTS.inside * linked_in
        gain[j] += WEIGHTS.outside * outside[j] * (linked_in < _SURE)


@helper
def _search(
    pair: LinkedPair, words: tuple, is_free: np.ndarray, prepared: tuple, covered: np.ndarray
) -> tuple[int, int, float, float]:
    """Score every run. The confidence is the best one's share of a softmax over them all."""
    source, target, links = pair
    (gain, inside, outside, offsets, order), (first, last) = prepared, (words[0], words[1] - 1)
    length = (source.stop[last] - source.start[first]) * target.stop[-1] / source.stop[-1]
    wanted_depth = 0
    for i in range(first, last + 1):
        wanted_depth += _depth_change(source.kind[i])
    start, stop, best, total = 0, 0, WEIGHTS.least, 1.0
    for a in range(len(gain)):
        covered[first : last + 1] = 0
        opening = _edge(source, first, target, a, -1, outside) + _case(source, first, target, a)
        opening += _weak_edge(target, a, inside)
        score, peak, depth, is_same = 0.0, 0.0, 0, True
        for b in range(a, len(gain)):
            if not is_free[b] or score < peak - _BEAM:
                break
            score += gain[b]
            for row in order[offsets[b] : offsets[b + 1]]:
                added = min(links.strength[row], 1 - covered[links.source[row]])
                covered[links.source[row]] += added
                score += WEIGHTS.coverage * added
            peak, depth = max(peak, score), depth + _depth_change(target.kind[b])
            twin = first + b - a
            is_same = is_same and twin <= last and source.key[twin] == target.key[b]
            if score + opening < best - _NEGLIGIBLE:
                continue
            whole = score + opening + _edge(source, last, target, b, 1, outside)
            whole += _weak_edge(target, b, inside) * (b > a)
            whole += WEIGHTS.same_text * (is_same and twin == last)
            whole += WEIGHTS.unbalanced * (depth != wanted_depth)
            ratio = (target.stop[b] - target.start[a] + 1) / (length + 1)
            whole += WEIGHTS.length * abs(np.log(ratio))
            if a > 0 and b + 1 < len(gain) and target.kind[a - 1] & OPENS:
                whole += WEIGHTS.enclosed * (target.kind[b + 1] & CLOSES != 0)
            if whole > best:
                total *= np.exp((best - whole) / WEIGHTS.temperature)
                start, stop, best = a, b + 1, whole
            total += np.exp((whole - best) / WEIGHTS.temperature)
    return start, stop, best, 1 / total


@inlined
def _weak_edge(target: Tokens, j: int, inside: np.ndarray) -> float:
    return WEIGHTS.weak_edge * max(1 - inside[j], 0) * (target.kind[j] & MARK == 0)


@inlined
def _depth_change(kind: int) -> int:
    return int(kind & OPENS != 0) - int(kind & CLOSES != 0)


@helper
def _case(source: Tokens, i: int, target: Tokens, j: int) -> float:
    """A capital marks the start of a name or a label, unless it starts the sentence."""
    if i == 0 or not source.kind[i] & UPPER:
        return 0.0
    return WEIGHTS.same_case * (int(target.kind[j] & UPPER != 0) - int(target.kind[j] & LOWER != 0))


@helper
def _edge(source: Tokens, i: int, target: Tokens, j: int, step: int, outside: np.ndarray) -> float:
    score = 0.0
    if target.kind[j] & MARK:
        score += WEIGHTS.same_mark if source.kind[i] == target.kind[j] else WEIGHTS.other_mark
        if target.kind[j] & (SEPARATES | ENDS) and not source.kind[i] & (SEPARATES | ENDS):
            score += WEIGHTS.stray_mark * (
                target.key[j] != source.key[i] or _ends_other_word(source, i, target, j)
            )
    in_source, in_target = _boundary(source, i, step), _boundary(target, j, step)
    if in_target == _IN_SCRIPT:
        score += WEIGHTS.in_script * (1 - outside[j + step])
    elif in_target == _IN_WORD and in_source != _IN_WORD:
        score += WEIGHTS.in_word
    return score


@inlined
def _ends_other_word(source: Tokens, i: int, target: Tokens, j: int) -> bool:
    """An abbreviation's full stop belongs only to the same abbreviation."""
    return i == 0 or j == 0 or source.key[i - 1] != target.key[j - 1]


@helper
def _boundary(tokens: Tokens, at: int, outward: int) -> int:
    """Say what stands between a token and its neighbour on one side."""
    near, far = at + outward, at + 2 * outward
    if not 0 <= near < len(tokens.kind):
        return _BETWEEN_WORDS
    if tokens.kind[near] & MARK:
        is_between = 0 <= far < len(tokens.kind) and tokens.kind[far] >> SCRIPT_SHIFT == 0
        is_between = is_between and not tokens.kind[far] & MARK and _touch(tokens, near, far)
        return _IN_WORD if is_between and _touch(tokens, at, near) else _BETWEEN_WORDS
    if not _touch(tokens, at, near):
        return _BETWEEN_WORDS
    script = tokens.kind[at] >> SCRIPT_SHIFT
    if script != tokens.kind[near] >> SCRIPT_SHIFT or (script and tokens.kind[at] & MARK):
        return _BETWEEN_WORDS
    return _IN_SCRIPT if script else _IN_WORD


@inlined
def _touch(tokens: Tokens, one: int, other: int) -> bool:
    return tokens.stop[min(one, other)] == tokens.start[max(one, other)]
