"""Fit the weights of the sentence aligner, and write them into this checkout.

    python training/sentence_weights.py $DATA [--rounds N]

Only `textberg-dev` and `mac-dev` in $DATA/documents.tar.xz are read. Each round aligns them and
their variants with the weights so far, and maximises the likelihood of the gold in those passes.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).parent.parent / "benchmarks"))

from document_sets import GoldPair, read_set
from document_variants import variants
from sentence_examples import Example, examples_of
from vectors import remember_latest

from refiner.execution.progress import Progress
from refiner.features.builtin.encoder.preparation import REVISION
from refiner.features.builtin.encoder.small import SmallModel, load_small
from refiner.formats.documents.reading import document_of_sentences
from refiner.sentences import weights
from refiner.sentences.grouping import job_of
from refiner.sentences.job import Job
from refiner.sentences.lattice import SHAPES, Posteriors
from refiner.sentences.search import Workers

SETS = {"textberg-dev": 2, "mac-dev": 1}  # The smaller set counts double.
VARIANT_WEIGHT, FIRST_PASS_WEIGHT, DECAY = 0.25, 0.3, 0.3

Weighted = list[tuple[float, Example]]


def jobs(data: Path) -> Iterator[tuple[float, list[GoldPair]]]:
    for name, weight in SETS.items():
        pairs = read_set(data, name)
        yield weight, pairs
        yield from ((weight * VARIANT_WEIGHT, variant) for variant in variants(pairs, 0))


def passes(weight: float, pairs: list[GoldPair], encoder: SmallModel | None) -> Weighted:
    """Take the last pass. Without the encoder, take the first too, which has no lexicon."""

    def new_job() -> Job:
        documents = [
            (document_of_sentences(p.source, ""), document_of_sentences(p.target, ""))
            for p in pairs
        ]
        return job_of(documents, Workers(1, Progress()))[1]

    (job := new_job()).align(encoder)
    found = [(weight, example) for example in examples_of(job, pairs, encoder)]
    if encoder is None:
        (job := new_job()).start()
        found += [(weight * FIRST_PASS_WEIGHT, e) for e in examples_of(job, pairs, None)]
    return found


def scores_of(example: Example, values: np.ndarray) -> np.ndarray:
    by_part = np.split(values.astype(np.float32), [len(example.groups)])
    return np.hstack([np.tensordot(*part, 1) for part in zip(by_part, example[2:4], strict=True)])


def loss(examples: Weighted, values: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the negative log likelihood of the gold, and its gradient."""
    total, gradient = DECAY / 2 * values @ values, DECAY * values
    for weight, example in examples:
        scores = scores_of(example, values)
        gold = Posteriors.of(example.band, scores + example.penalties)
        every = Posteriors.of(example.band, scores)
        surplus = np.hsplit(every.edges - gold.edges, [len(SHAPES)])
        total += weight * (every.log_total - gold.log_total)
        gradient += weight * np.hstack(list(map(np.tensordot, example[2:4], surplus)))
    return total, gradient


def fitted(examples: Weighted, start: dict[str, float]) -> dict[str, float]:
    names = examples[0][1].names
    values = np.array([start.get(name, 0.0) for name in names])
    # The features' sizes differ by far, which would slow the optimiser.
    sizes = [np.hstack([part.std(axis=(1, 2)) for part in e[2:4]]) for _, e in examples]
    scales = 0.1 / np.mean(sizes, axis=0)

    def scaled(steps: np.ndarray) -> tuple[float, np.ndarray]:
        total, gradient = loss(examples, values + scales * steps)
        return total, scales * gradient

    result = minimize(
        scaled, 0 * values, jac=True, method="L-BFGS-B", options={"ftol": 1e-7, "maxcor": 30}
    )
    print(f"Loss {result.fun:.1f} after {result.nit} steps", flush=True)
    return dict(zip(names, (values + scales * result.x).round(3).tolist(), strict=True))


def write() -> None:
    parts = [f'"""{weights.__doc__}"""']
    for name in ("WITHOUT_ENCODER", "WITH_ENCODER"):
        table = json.dumps(getattr(weights, name), indent=4).replace("\n}", ",\n}")
        parts.append(f"{name} = {table}")
    Path(weights.__file__).write_text("\n\n".join(parts) + "\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rounds", type=int, default=2)
    arguments = parser.parse_args()
    gold = list(jobs(arguments.data))
    remember_latest(small := load_small(None, "cpu", REVISION), None)
    with threadpool_limits(1):
        for _ in range(arguments.rounds):
            for name, encoder in (
                ("WITHOUT_ENCODER", None),
                ("WITH_ENCODER", small),
            ):
                examples = [example for job in gold for example in passes(*job, encoder)]
                setattr(weights, name, fitted(examples, getattr(weights, name)))
            write()


if __name__ == "__main__":
    main()
