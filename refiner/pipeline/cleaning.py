"""What `refiner check` does: find a corpus's mistakes, and write the pairs that are left."""

from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refiner.corpus.batching import pairs_of
from refiner.corpus.inspection import Finding, runs_of_kind
from refiner.corpus.passes import Corpus
from refiner.errors import InputError
from refiner.pipeline.inputs import Inputs
from refiner.pipeline.mistakes import inspect
from refiner.pipeline.model import Model
from refiner.pipeline.parts import build_pipeline
from refiner.records import Spans
from refiner.running.progress import Progress

_BREAKS_TO_SPACES = str.maketrans("\t\n\r", "   ")


class Report(NamedTuple):
    findings: list[Finding]
    is_clean: NDArray[np.bool_]


def check(inputs: Inputs, model: Model | None, clean: BinaryIO | None, separator: str) -> Report:
    config = (model.pipeline if model else build_pipeline("default", {}, ())).config
    with Corpus(1, Progress()) as corpus:
        corpus.read(inputs.read_as(config).records(None), config.lowercase, config.max_length)
        findings = inspect(corpus, (model.learned.source, model.learned.target) if model else None)
        for batch in corpus.batches():
            findings += runs_of_kind("unusable", batch.source.lengths == 0, batch.first)
        is_clean = np.ones(len(corpus), np.bool_)
        for finding in findings:
            is_clean[finding.pairs.start : finding.pairs.stop] = False
        if clean is not None:
            _write_clean(corpus, is_clean, clean, separator, inputs.name)
    return Report(sorted(findings, key=lambda finding: finding.pairs.start), is_clean)


def _write_clean(
    corpus: Corpus, is_clean: NDArray[np.bool_], file: BinaryIO, separator: str, name: str
) -> None:
    for batch in corpus.batches():
        lines = []
        for number, pair in enumerate(pairs_of(batch), batch.first):
            if not is_clean[number]:
                continue
            sides = (
                Spans.of(pair.source, pair.source_spans),
                Spans.of(pair.target, pair.target_spans),
            )
            texts = [side.text.translate(_BREAKS_TO_SPACES) for side in sides]
            if any(separator in f" {text} " for text in texts):
                cause = f"the text holds {separator.strip()}, which would split it"
                raise InputError.at(name, number + 1, cause, "Name an output that ends in .tsv")
            lines.append(separator.join(texts) + "\n")
        file.write("".join(lines).encode())
