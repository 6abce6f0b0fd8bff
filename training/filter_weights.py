"""Fit the classifiers of `refiner filter`, and write them into this checkout.

    python training/filter_weights.py $DATA [--cache DIR] [--quick]

Only $DATA/ntrex.tar.xz is read. Its text is spoiled and aligned, which takes most of the time, and
is kept in the cache, from which a killed run resumes. The word classifier is fitted first, as the
pair classifier reads its output.
"""

import argparse
import logging
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
from corpora import read_ntrex
from filter_examples import LANGUAGE_PAIRS, Job, jobs
from noise import Example
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from refiner.checks.copies import SharedWords
from refiner.features import Batch
from refiner.features.batch import pairs_of
from refiner.filtering.classifier import Classifier
from refiner.filtering.judge import turned
from refiner.filtering.lexicon import Columns, Lexicon
from refiner.filtering.numbers import numbers_of
from refiner.filtering.pairs import both_sides, pair_columns
from refiner.filtering.words import with_unmatched, word_columns

WEIGHTS = Path(__file__).parent.parent / "refiner" / "filtering" / "weights"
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


def word_examples(batches: Iterable[Described]) -> Examples:
    rng = np.random.default_rng(0)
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


def fitted(examples: Examples, hidden: tuple[int, ...], epochs: int) -> dict[str, np.ndarray]:
    parts, labels = zip(*examples, strict=True)
    names, labels = list(parts[0]), np.concatenate(labels)
    inputs = np.stack([np.concatenate([part[name] for part in parts]) for name in names], axis=1)
    low, high = np.quantile(inputs[::7], [0.0005, 0.9995], axis=0).astype(np.float32)
    inputs = inputs.clip(low, high, out=inputs)
    mean, scale = inputs.mean(axis=0, dtype=float), 1 / (inputs.std(axis=0, dtype=float) + 1e-3)
    inputs -= mean
    inputs *= scale
    network = MLPClassifier(hidden, alpha=0.03, batch_size=512, max_iter=1, random_state=0)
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


def train(corpora: Callable[[], Iterable[Job]], epochs: int) -> Mapping[str, dict[str, np.ndarray]]:
    words = fitted(word_examples(described(corpora())), (32,), epochs)
    words["outputs"] = np.array(["unmatched"])
    pairs = fitted(pair_examples(described(corpora()), Classifier.of(words)), (96, 48), epochs)
    return {"words": words, "pairs": pairs}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "refiner-filter"))
    parser.add_argument("--output", type=Path, default=WEIGHTS, help="the folder for the weights")
    parser.add_argument("--quick", action="store_true", help="a little text, to try every stage")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    texts, scale = read_ntrex(arguments.data), 0.1 if arguments.quick else 1
    arguments.cache.mkdir(parents=True, exist_ok=True)
    paths = []
    for languages in LANGUAGE_PAIRS[: 1 if arguments.quick else None]:
        paths.append(path := arguments.cache / f"{'-'.join(languages)}-{scale}.pickle")
        if not path.exists():
            print("Aligning", *languages[:2], flush=True)
            draft = path.with_suffix(".part")
            draft.write_bytes(pickle.dumps(list(jobs(texts, languages, scale))))
            draft.replace(path)

    def corpora() -> Iterator[Job]:
        for path in paths:
            yield from pickle.loads(path.read_bytes())

    with threadpool_limits(1):
        networks = train(corpora, 2 if arguments.quick else 12)
    arguments.output.mkdir(exist_ok=True)
    for name, arrays in networks.items():
        np.savez_compressed(arguments.output / f"{name}.npz", **arrays)


if __name__ == "__main__":
    main()
