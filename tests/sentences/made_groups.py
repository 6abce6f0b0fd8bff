"""Aligned documents that are written out, for tests of what follows the aligner."""

from itertools import accumulate

from refiner.formats.documents.records import AlignedDocuments, Document, Group


def aligned(rows, name="a.txt", is_translation=True):
    """A row is (source, target, confidence). A side is a sentence, or a list of them."""
    sides, groups = ([], []), []
    for *texts, confidence in rows:
        starts = list(map(len, sides))
        for side, text in zip(sides, texts, strict=True):
            side.extend([text] if isinstance(text, str) else text)
        groups.append(Group(*map(range, starts, map(len, sides)), confidence))
    return AlignedDocuments(*(_document(side, name) for side in sides), groups, is_translation)


def _document(sentences, name):
    starts = accumulate((len(sentence) + 1 for sentence in sentences), initial=0)
    spans = [(start, start + len(text)) for start, text in zip(starts, sentences, strict=False)]
    return Document(name, "\n".join(sentences), spans, [False] * len(spans))
