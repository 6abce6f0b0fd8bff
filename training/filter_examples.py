"""Corpora made from NTREX, spoiled and aligned, for the classifiers of `refiner filter`."""

import random
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
from noise import (
    ANY_FAULT,
    SUBTLE_FAULTS,
    WITHIN_LANGUAGES,
    Example,
    dressed,
    names_in,
    segments,
    spoiled,
)

from refiner.evidence.batch import Evidence
from refiner.features import Batch
from refiner.features.batch import pairs_of
from refiner.filtering.links import Knowledge, LikelyLinks
from refiner.formats.text.tokenizing import FINE, NEUTRAL
from refiner.pipeline.applying import apply
from refiner.pipeline.fitting import fitted
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.model import Model
from refiner.pipeline.resources import Resources
from refiner.settings.parts import build_pipeline

# German, Finnish, Polish, French and Turkish are left out, since the benchmark reports them.
# Each pair has a language that resembles its target, to be mistaken for it.
LANGUAGE_PAIRS = [
    ("eng", "swe", "cym"), ("eng", "ces", "lit"), ("cat", "eng", "swe"), ("eng", "lav", "lit"),
    ("eng", "ind", "fil"), ("eng", "ukr", "kaz"), ("eng", "zho-CN", "jpn"), ("eng", "eus", "cat"),
    ("eng", "kor", "jpn"), ("arb", "eng", "cym"), ("eng", "hin", "mar"), ("eng", "zul", "swa"),
    ("eng", "lit", "ces"), ("jpn", "eng", "ind"), ("swe", "cat", "eng"), ("eng", "tam", "mal"),
    ("eng", "tha", "khm"), ("hin", "nep", "eng"),
]  # fmt: skip
_OTHERS = "cat", "ces", "cym", "ell", "eng", "eus", "fil", "hau", "ind", "lav", "swe", "ukr", "vie"
_UNKNOWN_TO_ENCODER = {"eus", "zul", "tam", "nep"}
_ENCODER = {"features.encoder.model": "small"}
_SURE, _POSSIBLE = 0.5, -1.0  # Log odds.
_LONGEST_PHRASE = 9


class Job(NamedTuple):
    """A corpus, with what one model made of it."""

    examples: list[Example]
    knowledge: Knowledge
    batches: list[tuple[Batch, LikelyLinks]]


def aligned(
    examples: list[Example],
    config: str = "default",
    has_encoder: bool = False,
    rules: str = FINE,
    held_out: int = 0,
) -> Job:
    """With `held_out`, so many pairs are new to the model, which is trained on the others."""
    pipeline, resources = (
        build_pipeline(config, _ENCODER if has_encoder else {}, ()),
        Resources(threads=1),
    )
    inputs = partial(Inputs, tokenize=True, languages=(rules, rules))
    pairs = [example[:2] for example in examples]
    with fitted(pipeline, inputs(pairs[held_out:]), resources) as (model, results):
        new = partial(apply, model, inputs(pairs[:held_out]), resources)
        batches = list((new if held_out else results)(_links))
    return Job(examples[: held_out or None], Knowledge.of(model), batches)


def _links(model: Model, evidence: Evidence) -> tuple[Batch, LikelyLinks]:
    return evidence.batch, LikelyLinks.of(model, evidence)


def jobs(
    texts: dict[str, list[str]], languages: Sequence[str], scale: float, seed: int
) -> Iterator[Job]:
    """Yield corpora of sentences and of short segments, of many sizes and shares of noise."""
    rng, names = random.Random(f"{languages}{seed}"), names_in(texts["eng"])
    sources, targets, similar = (texts[language] for language in languages)
    others = [texts[language] for language in _OTHERS if language not in languages]

    def sentences(count: int, share: float, kinds: Sequence[float] = ANY_FAULT) -> list[Example]:
        lines = rng.sample(range(len(sources)), ceil(count * scale))
        pairs = [Example(sources[line], targets[line]) for line in lines]
        foreign = [[similar], [rng.choice(others)], others][: 3 if kinds == ANY_FAULT else 2]
        return spoiled(pairs, rng.choice(foreign), share, rng, lines, kinds)

    def paragraphs(count: int) -> list[Example]:
        """Take so many sentences, in runs of up to 25."""
        stops, at = [], 0
        while at < count * scale:
            stops.append(at := at + rng.choice([1, 1, 1, 2, 2, 3, 4, 6, rng.randint(5, 25)]))
        runs = [slice(*ends) for ends in pairwise([0, *stops])]
        pairs = [Example(" ".join(sources[run]), " ".join(targets[run])) for run in runs]
        foreign = [" ".join(rng.choice(others)[run]) for run in runs]
        return spoiled(pairs, [foreign], 0.3, rng, range(len(runs)))

    def lowered(pairs: list[Example]) -> list[Example]:
        return [p._replace(source=p.source.lower(), target=p.target.lower()) for p in pairs]

    def short(count: int, share: float) -> list[Example]:
        pairs = segments(phrases, names, ceil(count * scale), rng)
        pairs = spoiled(pairs, [similar, *others], share, rng)
        return [dressed(pair, names, rng) for pair in pairs]

    def mixed(count: int, share: float) -> list[Example]:
        pairs = sentences(count // 4, share) + short(count - count // 4, share)
        return rng.sample(pairs, len(pairs))

    yield (first := aligned(sentences(1990, 0.25), has_encoder=True, rules=NEUTRAL))
    phrases = list(_phrases(first))
    yield aligned(sentences(1500, 0.3, SUBTLE_FAULTS), has_encoder=True)
    yield aligned(mixed(1200, rng.uniform(0.2, 0.5)), has_encoder=True)
    yield aligned(paragraphs(300), has_encoder=True)
    # With no corpus, nothing would tell the classifiers that the encoder is lost.
    few = mixed(400, 0.4)
    if _UNKNOWN_TO_ENCODER.isdisjoint(languages[:2]):
        yield aligned(few, "encoder")
        yield _without_corpus(sources, targets, scale)
    for share in (0.1, 0.25, 0.5):
        yield aligned(sentences(1990, share), rules=rng.choice([FINE, NEUTRAL]))
        yield aligned(mixed(2000, share + 0.1), rules=rng.choice([FINE, NEUTRAL]))
    for share in (0.2, 0.35):
        yield aligned(sentences(1990, share, SUBTLE_FAULTS))
        yield aligned(paragraphs(1950))
    yield aligned(short(2000, 0.4))
    yield aligned(lowered(rng.choice([sentences, mixed])(1990, 0.3)))
    yield aligned(sentences(1500, 0.3), "self_trained")
    for count in (4, 8, 12, 20, 40, 80):
        yield aligned(rng.choice([sentences, mixed])(count, 0.4), has_encoder=True)
    for count in (8, 20, 40, 150, 600):
        yield aligned(rng.choice([sentences, mixed])(count, 0.3))
    new, known = mixed(800, 0.4), sentences(rng.choice([600, 1990]), 0.02)
    seen = {pair.source for pair in new}
    yield aligned(new + [pair for pair in known if pair.source not in seen], held_out=len(new))


def _without_corpus(sources: list[str], targets: list[str], scale: float) -> Job:
    """Take the shorter sentences, whose words the encoder most readily links to unrelated ones."""
    rng, lines = random.Random(sources[0] + targets[0]), range(len(sources))
    shorter = sorted(lines, key=lambda line: len(sources[line]))[: len(lines) * 2 // 3]
    pairs = [Example(sources[n], targets[n]) for n in rng.sample(shorter, ceil(1000 * scale))]
    return aligned(spoiled(pairs, [], 0.4, rng, kinds=WITHIN_LANGUAGES), "encoder")


def _phrases(job: Job) -> Iterator[Example]:
    """Yield runs of words of the good pairs that are linked to each other, and to nothing else."""
    rng = random.Random(0)
    for batch, links in job.batches:
        pair_of_link = batch.source.pair[links.source]
        for number, (source, target) in enumerate(pairs_of(batch)):
            rows = np.flatnonzero((pair_of_link == number) & (links.gain > _POSSIBLE))
            i, j = (
                batch.source.position[links.source[rows]],
                batch.target.position[links.target[rows]],
            )
            sure = np.unique(i[links.gain[rows] > _SURE]).tolist()
            if job.examples[batch.first + number].label != "good" or not sure:
                continue
            for first in rng.choices(sure, k=4):
                last = rng.choice([at for at in sure if 0 <= at - first < _LONGEST_PHRASE])
                is_inside = (first <= i) & (i <= last)
                left, right = int(j[is_inside].min()), int(j[is_inside].max())
                is_covered = len(set(j[is_inside])) >= 0.6 * (right - left + 1)
                if is_covered and np.array_equal(is_inside, (left <= j) & (j <= right)):
                    one = source.string[slice(*source.span_of(range(first, last + 1)))]
                    other = target.string[slice(*target.span_of(range(left, right + 1)))]
                    if one[0].isalpha() and len(one) > 3 and one.casefold() != other.casefold():
                        yield Example(one, other)
