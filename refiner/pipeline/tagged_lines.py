"""A batch's targets with their sources' tags, as the bytes that `transfer` writes."""

import numpy as np

from refiner.corpus.batching import pairs_of
from refiner.errors import InputError
from refiner.export.markup import MOST_TAGS, transfer_tags
from refiner.linking.evidence import Evidence
from refiner.pipeline.link_lines import Encoded
from refiner.pipeline.model import Model
from refiner.records import Spans


def encode_tagged(model: Model, evidence: Evidence) -> Encoded:
    batch, links, lines = evidence.batch, model.align(evidence).links, []
    for row, pair in enumerate(pairs_of(batch)):
        source = Spans.of(pair.source, pair.source_spans)
        if source.text.count("<") > MOST_TAGS:
            raise InputError(
                f"Pair {batch.first + row + 1} has more than the limit of {MOST_TAGS:,} tags. "
                f"Put one sentence in each pair."
            )
        target = Spans.of(pair.target, pair.target_spans)
        lines.append(transfer_tags(source, target, links.links(row)) + "\n")
    return Encoded("".join(lines).encode(), len(batch), np.zeros(3, np.int64))
