"""A corpus with a file for each side: paired by line, by key or by cue, as their formats ask."""

import logging
from collections.abc import Iterator
from typing import Any

from refiner.errors import InputError
from refiner.formats.corpus import gettext, json_documents, plain, subtitles
from refiner.formats.corpus.plain import Record
from refiner.formats.corpus.segments import has_segments, read_sentences
from refiner.formats.record_ids import target_order
from refiner.formats.text.charsets import decode_chunks
from refiner.formats.text.json_values import whole_text
from refiner.formats.text.lines import blocks_of, first_lines, lines_of, peek, quoted
from refiner.formats.text.streams import Source, name_of
from refiner.formats.text.structures import JSON, PO, SUBTITLES, structure_of, unread
from refiner.records import Text

log = logging.getLogger("refiner")


class _File:
    def __init__(self, path: Source, encoding: str | None, as_lines: bool) -> None:
        head, self.chunks = peek(decode_chunks(path, encoding))
        self.name, is_lines = name_of(path), as_lines or has_segments(first_lines(head))
        self.structure = None if is_lines else structure_of(head)
        if self.structure and self.structure not in (JSON, PO, SUBTITLES):
            raise unread(self.structure, self.name)

    def sentences(self) -> Iterator[str]:
        return read_sentences(blocks_of(self.chunks, self.name), self.name)

    def texts(self, key: str | None) -> dict[Any, str] | list[tuple[Any, str | Text]]:
        if self.structure is None:
            return [(None, line) for line in self.sentences()]
        text = whole_text(self.chunks, self.name)
        if self.structure == PO:
            return gettext.read_side(text, self.name)
        return json_documents.read_side(text, self.name, key)


def read_two_files(
    paths: tuple[Source, Source],
    encoding: str | None,
    columns: tuple[str, str] | None = None,
    as_lines: bool = False,
    keeps_tags: bool = False,
) -> Iterator[Record]:
    if str(paths[0]) == str(paths[1]) == "-":
        raise InputError("Standard input can supply only one side. Name a file for the other.")
    one, other = files = [_File(path, encoding, as_lines) for path in paths]
    names, structures = (one.name, other.name), {one.structure, other.structure}
    if structures == {None}:
        return plain.read_parallel(one.sentences(), other.sentences(), names, columns)
    if structures == {SUBTITLES}:
        cues = [
            subtitles.read_cues(lines_of(blocks_of(own.chunks, own.name)), own.name)
            for own in files
        ]
        return subtitles.pair_cues(cues, names, keeps_tags)
    if SUBTITLES not in structures:
        source, target = (
            own.texts(key) for own, key in zip(files, columns or [None] * 2, strict=True)
        )
        if isinstance(source, dict) and isinstance(target, dict):
            return _by_key(source, target, names)
        if isinstance(source, list) and isinstance(target, list):
            return _in_order(source, target, names)
    cause = "only one of them is a catalogue or has subtitles, so they cannot be paired"
    raise InputError.at(" and ".join(names), None, cause, "Give both in one format")


def _by_key(
    source: dict[Any, str], target: dict[Any, str], names: tuple[str, str]
) -> Iterator[Record]:
    if source.keys().isdisjoint(target):
        cause = "these catalogues have no key in common"
        raise InputError.at(
            " and ".join(names), None, cause, "Give a catalogue and its translation"
        )
    log.info(f"{' and '.join(names)}: the texts are paired by key, in the source's order.")
    if others := [key for key in target if key not in source]:
        log.warning(
            f"{names[1]}: {len(others):,} key(s) that the source lacks are skipped, such as "
            f"{quoted(str(others[0]))}."
        )
    return ((n, text, target.get(key, "")) for n, (key, text) in enumerate(source.items(), 1))


def _in_order(
    source: list[tuple[Any, str | Text]],
    target: list[tuple[Any, str | Text]],
    names: tuple[str, str],
) -> Iterator[Record]:
    """Records with the same ids are paired by those."""
    order = target_order([key for key, _ in source], [key for key, _ in target], names)
    if isinstance(order, list):
        log.info(f"{' and '.join(names)}: the texts are paired by id, in the source's order.")
    return plain.in_step((text for _, text in source), (target[row][1] for row in order), names)
