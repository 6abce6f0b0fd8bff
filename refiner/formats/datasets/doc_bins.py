"""spaCy's binary training data, as records like those of `Doc.to_json`."""

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from refiner.errors import InputError
from refiner.formats.recognition import InputFile
from refiner.formats.text.streams import CHUNK_BYTES, check_expansion


def read_docs(file: InputFile) -> list[Any]:
    from spacy.tokens import DocBin
    from spacy.vocab import Vocab

    data = Path(str(file.path)).read_bytes()
    try:
        unpacker, rest, size = zlib.decompressobj(), data, 0
        while rest and not unpacker.eof:  # spaCy would unpack any amount.
            size += len(unpacker.decompress(rest, CHUNK_BYTES))
            check_expansion(file.name, len(data), size)
            rest = unpacker.unconsumed_tail
        docs = list(DocBin(store_user_data=True).from_bytes(data).get_docs(Vocab()))
    except (zlib.error, ValueError, LookupError, TypeError, AssertionError):
        raise InputError.at(file.name, None, "this DocBin is damaged", "Save it again") from None
    if not docs:
        raise InputError.at(file.name, None, "there are no documents", "Check the path")
    return docs


def record_of(doc: Any) -> dict[str, Any]:
    def described(span: Any) -> dict[str, Any]:
        fields = {"start": span.start_char, "end": span.end_char, "label": span.label_}
        return fields | {"kb_id": span.kb_id_} | ({"id": span.id_} if span.id_ else {})

    groups = {name: list(map(described, spans)) for name, spans in doc.spans.items()}
    record: dict[str, Any] = doc.to_json() | {"ents": list(map(described, doc.ents))}
    return record | ({"spans": groups} if groups else {})


def encoded(records: Sequence[dict[str, Any]], docs: Sequence[Any]) -> bytes:
    """Give the target's own `docs` these records' spans. Without those, make new ones."""
    from spacy.tokens import Doc, DocBin
    from spacy.vocab import Vocab

    vocab, written = Vocab(), DocBin(store_user_data=True)
    for number, record in enumerate(records):
        bare = {key: record[key] for key in record.keys() & {"text", "tokens", "cats"}}
        doc = docs[number] if docs else Doc(vocab).from_json(bare)
        before = record_of(doc) if docs else {}
        if record.get("ents", []) != before.get("ents") or not doc.has_annotation("ENT_IOB"):
            try:
                doc.ents = [_span(doc, span) for span in record.get("ents", ())]
            except ValueError:
                cause, remedy = (
                    "its entities overlap, which spaCy forbids",
                    "Put them under `spans`",
                )
                raise InputError.at(f"Example {number + 1}", None, cause, remedy) from None
        for name, spans in record.get("spans", {}).items():
            if spans != before.get("spans", {}).get(name):
                doc.spans[name] = [_span(doc, span) for span in spans]
        written.add(doc)
    return written.to_bytes()


def _span(doc: Any, fields: dict[str, Any]) -> Any:
    label, kb_id, key = (str(fields.get(name, "")) for name in ("label", "kb_id", "id"))
    return doc.char_span(fields["start"], fields["end"], label, kb_id, span_id=key)
