"""Fitting the classifiers of `refiner filter`: that of words, and then that of pairs."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from filter_examples import Job
from noise import Example
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from refiner.checks.copies import SharedWords
from refiner.features import Batch
from refiner.features.batch import pairs_of
from refiner.filtering.classifier import Classifier
from refiner.filtering.judge import turned
from refiner.filtering.lexicon import Columns, Lexicon
from refiner.filtering.numbers import numbers_of
from refiner.filtering.pairs import both_sides, pair_columns
from refiner.filtering.words import with_unmatched, word_columns

GOOD_SHARE = 0.85  # The prior of a good pair.
WORD_SHARE = 0.08  # So many of the words are fitted to.

Examples = Iterable[tuple[Columns, np.ndarray]]  # Inputs, and their labels.
Described = tuple[Batch, list[Example], list[Columns], Lexicon]


def described(corpora: Iterable[Job]) -> Iterator[Described]:
    for job in corpora:
        lexicon = Lexicon(job.knowledge)
        for batch, links in job.batches:
            examples = job.examples[batch.first : batch.first + len(batch)]
            shared = SharedWords.of(batch, lexicon.vocabularies)
            yield batch, examples, word_columns(batch, links, shared, lexicon), lexicon


def word_examples(batches: Iterable[Described], seed: int) -> Examples:
    rng = np.random.default_rng(seed)
    for batch, examples, words, lexicon in batches:
        pairs = pairs_of(batch)
        for number, (side, columns) in enumerate(
            zip((batch.source, batch.target), words, strict=True)
        ):
            labels = np.full(len(side), -1)
            for pair in np.flatnonzero(side.lengths):
                if (unmatched := examples[pair].unmatched) is not None:
                    labels[side.sentence(pair)] = [
                        any(first <= start < stop for first, stop in unmatched[number])
                        for start, _ in pairs[pair][number].spans
                    ]
            # The words of unrelated pairs would outnumber those of added parts.
            is_unrelated = np.array([example.label == "unrelated" for example in examples])
            chance = np.where(is_unrelated[side.pair], WORD_SHARE / 4, WORD_SHARE)
            chance *= 1 + lexicon.facts["has_encoder"]  # It has fewer corpora, as they are slow.
            rows = np.flatnonzero((labels >= 0) & (rng.random(len(side)) < chance))
            yield {name: column[rows] for name, column in columns.items()}, labels[rows]


def pair_examples(batches: Iterable[Described], classifier: Classifier) -> Examples:
    for batch, examples, words, lexicon in batches:
        numbers = list(map(numbers_of, pairs_of(batch)))
        source, target = pair_columns(batch, with_unmatched(words, classifier), numbers)
        labels, rows = np.array([example.label for example in examples]), batch.source.lengths > 0
        for sides, named in (
            ((source, target), labels),
            ((target, source), [*map(turned, labels)]),
        ):
            columns = both_sides(*sides, lexicon.facts)
            yield {name: column[rows] for name, column in columns.items()}, np.array(named)[rows]


def fitted(
    examples: Examples, hidden: tuple[int, ...], epochs: int, seed: int
) -> dict[str, np.ndarray]:
    parts, labels = zip(*examples, strict=True)
    names, labels = list(parts[0]), np.concatenate(labels)
    inputs = np.stack([np.concatenate([part[name] for part in parts]) for name in names], axis=1)
    low, high = np.quantile(inputs[::7], [0.0005, 0.9995], axis=0).astype(np.float32)
    inputs = inputs.clip(low, high, out=inputs)
    mean, scale = inputs.mean(axis=0, dtype=float), 1 / (inputs.std(axis=0, dtype=float) + 1e-3)
    inputs -= mean
    inputs *= scale
    network = MLPClassifier(hidden, alpha=0.03, batch_size=512, max_iter=1, random_state=seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for rate in np.geomspace(3e-3, 1e-4, epochs):
            network.set_params(learning_rate_init=rate, warm_start=True).fit(inputs, labels)
            print(f"{len(labels):,} examples: loss {network.loss_:.4f}", flush=True)
    arrays = {"inputs": np.array(names), "outputs": network.classes_}
    arrays["scaling"] = np.stack([low, high, mean, scale], axis=1).astype(np.float32)
    for number, layer in enumerate(zip(network.coefs_, network.intercepts_, strict=True)):
        arrays[f"weights{number}"], arrays[f"bias{number}"] = layer
    if (is_good := labels == "good").any():
        odds = GOOD_SHARE / (1 - GOOD_SHARE) * (~is_good).sum() / is_good.sum()
        arrays[f"bias{len(hidden)}"][network.classes_ == "good"] += np.log(odds)
    return arrays


def classifiers(
    corpora: Callable[[], Iterable[Job]], epochs: int, seed: int
) -> Mapping[str, dict[str, np.ndarray]]:
    words = fitted(word_examples(described(corpora()), seed), (32,), epochs, seed)
    words["outputs"] = np.array(["unmatched"])
    examples = pair_examples(described(corpora()), Classifier.of(words))
    return {"words": words, "pairs": fitted(examples, (96, 48), epochs, seed)}
