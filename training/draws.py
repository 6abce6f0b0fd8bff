"""Which corpora each link network is trained on, in which forms, and how often."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from augment import UNSPACED, disguised, in_lower_case, paragraph, phrase, raw_pair
from corpora import Sentence
from data import GOLD, GUIDELINES, TREEBANKS
from labels import Labelled
from teacher import Group

from examples import Setup

_SMALL_SIZES, _MEDIUM_SIZES = (60, 200), (300, 400, 700)
_LEAST_SHARE = 1500


class Draw(NamedTuple):
    """Pairs that become examples, and others with which they are seeded."""

    pairs: Sequence[Labelled]
    others: Sequence[Sequence[Sentence]]
    weight: float  # Of each pair.
    guidelines: str | None = None
    parser: int = 0  # Which of the English parses to show.

    def swapped(self) -> "Draw":
        pairs, others = (
            [pair.swapped() for pair in self.pairs],
            [pair[1::-1] for pair in self.others],
        )
        return self._replace(pairs=pairs, others=others, parser=1)


def draws_without_teacher(
    corpora: Mapping[str, list[Labelled]], has_corpus: bool
) -> Iterator[Draw]:
    """Seed three gold corpora and the treebanks in both directions, whole and in small parts."""
    shares = {"cs": 2.5, "sv": 2.0, "ja": 0.8, **dict.fromkeys(TREEBANKS, 0.7)}
    for number, (name, share) in enumerate(shares.items()):
        if name not in corpora:
            continue
        pairs, others = corpora[name], []
        if name not in ("cs", "sv"):  # Encoding takes long: read every other.
            pairs, others = pairs[number % 2 :: 2], pairs[1 - number % 2 :: 2]
        weight = share / (2 * len(pairs) + has_corpus * sum(_SMALL_SIZES))
        whole = Draw(pairs, others, weight, name if name in GUIDELINES else None)
        yield from (whole, whole.swapped())
        for side in range(2 * has_corpus):
            part = pairs[side * min(max(_SMALL_SIZES), len(pairs) // 2) :][
                : _SMALL_SIZES[(number + side) % 2]
            ]
            small = whole._replace(pairs=part, others=[])
            yield small.swapped() if side else small


def draws_with_teacher(
    gold: Mapping[str, list[Labelled]], groups: Sequence[Group], setup: Setup, seed: int
) -> Iterator[Draw]:
    """Each corpus comes in one direction, with some of its pairs in other forms too."""
    rng = np.random.default_rng(seed)
    has_corpus, has_encoder = setup.has_corpus, setup.encoder is not None
    wholes = []
    for name in gold:
        guidelines, _, step, share = GOLD[name]
        if not has_encoder:
            weight = max(1.5 * share, _LEAST_SHARE) / len(gold[name])
            wholes.append(Draw(gold[name], [], weight, guidelines))
        elif share or (step and has_corpus):
            pairs = gold[name][::step]
            wholes.append(Draw(pairs, [], 1.5 * share / len(pairs) or 0.4, guidelines))
    wholes += [whole.swapped() for whole in wholes[:2]]
    for group in groups:
        for number, (pairs, others) in enumerate(zip(group.labelled, group.others, strict=True)):
            usable = [pair for pair in pairs if pair.labels.size]
            wholes.append(Draw(usable, others, 1 if number < 3 else 0.5))
    for whole in wholes:
        draws = [whole, *_other_forms(whole, has_corpus, rng)]
        if not has_encoder:  # Corpora of a few hundred pairs lean on the network most.
            pairs = whole.pairs[: int(rng.choice(_MEDIUM_SIZES))]
            weight = whole.weight * len(whole.pairs) / len(pairs) / 2
            draws.append(whole._replace(pairs=pairs, others=[], weight=min(weight, 1.5)))
        for draw in draws:
            yield draw.swapped() if rng.random() < 0.35 else draw


def _other_forms(whole: Draw, has_corpus: bool, rng: np.random.Generator) -> Iterator[Draw]:
    pairs, size = whole.pairs, len(whole.pairs)
    if any(UNSPACED.search("".join(side.words)) for side in pairs[1][:2]):
        raw = list(map(raw_pair, pairs))
        yield whole._replace(pairs=raw[: size // 2], others=raw[size // 2 :])
        pairs = raw if rng.random() < 0.7 else pairs
    lower = [Labelled(*map(in_lower_case, pair[:2]), pair.labels) for pair in pairs[: size // 25]]
    phrases = [phrase(pair, rng) for pair in pairs[-size // 12 :]]
    long = [paragraph(pairs[at : at + rng.integers(2, 7)]) for at in range(0, size - 7, 90)]
    bare = [Labelled(*(s._replace(parses=[]) for s in p[:2]), p.labels) for p in lower + phrases]
    yield whole._replace(pairs=bare + long, others=pairs[size // 25 : -size // 12])
    if has_corpus:
        yield whole._replace(pairs=pairs[-int(rng.choice([20, 60, 150])) :], others=[])
        if size > 900 and pairs[1].target.words[1].isascii() and rng.random() < 0.5:
            share = rng.choice([0.6, 0.8, 1])
            unknown = [disguised(pair, share) for pair in pairs]
            yield whole._replace(pairs=unknown[:400], others=unknown[400:])
