"""Aligned documents as one web page, with both texts side by side."""

from collections.abc import Iterator, Sequence
from typing import Any

from refiner.formats.documents.groups import SentenceGroup
from refiner.formats.documents.records import AlignedDocuments, Document
from refiner.formats.documents.selection import Selection
from refiner.view.page import filled_page, page_code
from refiner.view.scene import is_right_to_left, visible

_SAMPLE_SENTENCES = 200


def sentences_page(
    documents: Sequence[AlignedDocuments], selection: Selection, title: str
) -> Iterator[str]:
    """Yield the page in pieces."""
    records = [_record(aligned, selection) for aligned in documents]
    counts = selection.counts
    facts = {
        "Pairs": counts["pairs"],
        f"Doubtful: under {selection.limit:g}": counts["doubtful"],
        "Source only": counts["source"],
        "Target only": counts["target"],
    }
    code = page_code(["page.css", "sentences.css"], ["path.js", "sentences.js"])
    shown = {name: f"{count:,}" for name, count in facts.items()}
    return filled_page("sentences.html", "aligned sentences", code, records, title, shown)


def _record(aligned: AlignedDocuments, selection: Selection) -> dict[str, Any]:
    """Return what sentences.js reads. A group is [source count, target count, confidence, kind]."""
    return {
        "source": _side(aligned.source),
        "target": _side(aligned.target),
        "isTranslation": bool(aligned.is_translation),
        "groups": [
            [len(g.source_sentences), len(g.target_sentences), g.confidence, _kind(g, selection)]
            for g in selection.kept([aligned])
        ],
    }


def _kind(group: SentenceGroup, selection: Selection) -> str:
    if all(group):
        return "doubtful" if selection.is_doubtful(group) else "confident"
    return "unpartnered" if any(group) else "blank"


def _side(document: Document) -> dict[str, Any]:
    sentences = [document.passage(range(n, n + 1)) for n in range(len(document.spans))]
    sample = sentences[:: 1 + len(sentences) // _SAMPLE_SENTENCES]
    direction = "rtl" if is_right_to_left(sample) else "ltr"
    return {"name": visible(document.name), "sentences": sentences, "direction": direction}
