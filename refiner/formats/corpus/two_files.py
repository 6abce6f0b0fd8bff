"""A corpus with a file for each side: paired by line, by key or by cue, as their formats ask."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from refiner.errors import InputError
from refiner.formats.corpus import gettext, json_documents, plain, subtitles
from refiner.formats.corpus.columns import language_in, named_sides
from refiner.formats.corpus.languages import find_languages, is_code
from refiner.formats.corpus.plain import RawPair
from refiner.formats.corpus.segments import read_sentences
from refiner.formats.corpus.sides import Wanted, is_reversed
from refiner.formats.recognition import (
    JSON,
    LINES,
    PO,
    SEGMENTS,
    SUBTITLES,
    InputFile,
    Layout,
    has_segments,
)
from refiner.formats.record_files import target_order
from refiner.formats.text.lines import first_lines, quoted
from refiner.formats.text.streams import PARQUET, Member, Source
from refiner.messages import log, option
from refiner.records import Text

CONVERT_IT = "Convert it to lines of text; if it is that already, pass " + option("corpus_format")
# The end of a plural form's key, as in `files_few`.
_PLURAL_FORM = re.compile(r"(?<=[._])(?:zero|one|two|few|many|\x04\d+)$")

Catalogue = dict[str, str]


def open_files(paths: Sequence[Source], encoding: str | None) -> list[InputFile]:
    if list(map(str, paths)) == ["-", "-"]:
        raise InputError("Standard input can supply only one side. Name a file for the other.")
    return [InputFile(path, encoding) for path in paths]


def with_languages(files: list[InputFile]) -> list[InputFile]:
    """Names such as en.json and sw.json, which differ in nothing else, tell the languages."""
    one, other = (re.split(r"[./\\_-]", str(file.path)) for file in (files[0], files[-1]))
    differing = [parts for parts in zip(one, other, strict=False) if parts[0] != parts[1]]
    if differing and all(len(part) == 2 and is_code(part) for parts in differing for part in parts):
        for file, code in zip(files, differing[0], strict=True):
            file.languages.append(code)
    return files


def read_two_files(
    files: Sequence[InputFile], columns: tuple[str, str] | None = None, as_lines: bool = False
) -> Iterator[RawPair]:
    one, other = files
    for file in () if as_lines else files:
        file.require((LINES, SEGMENTS, JSON, PARQUET, PO, SUBTITLES), CONVERT_IT)
    names, formats = (one.name, other.name), {one.format, other.format}
    if as_lines or formats <= {LINES, SEGMENTS}:
        for file in files:
            file.layout = None if has_segments(first_lines(file.head)) else Layout.LINES
        return plain.read_parallel(read_sentences(one), read_sentences(other), names, columns)
    if formats == {SUBTITLES}:
        return subtitles.read_pairs(one, other)
    if SUBTITLES not in formats:
        source, target = _without_templates(*map(_read_side, files, columns or (None, None)))
        if isinstance(source, dict) and isinstance(target, dict):
            return _by_key(source, target, names, takes_all_forms=other.held is not None)
        if isinstance(source, list) and isinstance(target, list):
            return _in_order(source, target, names)
    cause = "only one of them is a catalogue or has subtitles, so they cannot be paired"
    raise InputError.at(" and ".join(names), None, cause, "Give both in one format")


def _read_side(file: InputFile, key: str | None) -> Any:
    if file.format in (LINES, SEGMENTS):
        return [(None, line) for line in read_sentences(file)]
    return gettext.read_side(file) if file.format == PO else json_documents.read_side(file, key)


def _without_templates(*sides: Any) -> list[Any]:
    """A PO template stands for its source texts, unless the other side is those too."""
    source, target = (isinstance(side, gettext.Catalogue) and side.is_template for side in sides)
    return [
        (side.sources if is_original else side.targets)
        if isinstance(side, gettext.Catalogue)
        else side
        for side, is_original in zip(sides, (source, target and not source), strict=True)
    ]


def _by_key(
    source: Catalogue, target: Catalogue, names: tuple[str, str], takes_all_forms: bool
) -> Iterator[RawPair]:
    """With `takes_all_forms`, plural forms that only the target has are paired with `other`."""
    if source.keys().isdisjoint(target):
        cause = "these catalogues have no key in common"
        raise InputError.at(
            " and ".join(names), None, cause, "Give a catalogue and its translation"
        )
    log.info(f"{' and '.join(names)}: the texts are paired by key, in the source's order.")
    if takes_all_forms:
        likes = {key: _PLURAL_FORM.sub("other", key) for key in target if key not in source}
        source = source | {key: source[like] for key, like in likes.items() if like in source}
    if others := [key for key in target if key not in source]:
        log.warning(
            f"{names[1]}: {len(others):,} key(s) that the source lacks are skipped, such as "
            f"{quoted(others[0])}."
        )
    return ((n, text, target.get(key, "")) for n, (key, text) in enumerate(source.items(), 1))


def _in_order(
    source: list[tuple[Any, str | Text]],
    target: list[tuple[Any, str | Text]],
    names: tuple[str, str],
) -> Iterator[RawPair]:
    """Records with the same ids are paired by those."""
    order = target_order([key for key, _ in source], [key for key, _ in target], names)
    if isinstance(order, list):
        log.info(f"{' and '.join(names)}: the texts are paired by id, in the source's order.")
    return plain.in_step((text for _, text in source), (target[row][1] for row in order), names)


def choose_members(path: Path, members: list[str], wanted: Wanted) -> tuple[Member, Member]:
    """Find the two files in a zip archive, as OPUS publishes them."""
    members = sorted(members)
    marks = [PurePosixPath(member).name.removesuffix(".txt").split(".")[-1] for member in members]
    tags = [language_in(mark) for mark in marks]
    places: list[int | None] = [None, None]
    if asked := wanted.columns or wanted.languages:
        places = find_languages(asked, tags, any_region=False)
        for side, name in enumerate(wanted.columns or ()):
            for names in (marks, members):
                places[side] = names.index(name) if name in names else places[side]
    if None in places and len(members) == 2 and not wanted.columns:
        order = named_sides(marks) or (0, 1)
        if f"{marks[1]}-{marks[0]}." in members[0]:  # Books.fr-en.en
            order = (1, 0)
        if wanted.languages and is_reversed(wanted.languages, [tags[place] for place in order]):
            order = order[::-1]
        places = list(order)
    source, target = places
    if source is None or target is None:
        cause = f"it is not clear which files ({', '.join(members[:10])}) are source and target"
        remedy = "Pass " + option("columns") + " with two of their names"
        raise InputError.at(path, None, cause, remedy)
    log.info(f"{path}: the source is {members[source]} and the target is {members[target]}.")
    return Member(path, members[source]), Member(path, members[target])
