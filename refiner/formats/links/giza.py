"""GIZA++ and MGIZA's `A3.final` files: three lines for each pair, in any order and any parts."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from refiner.errors import InputError
from refiner.formats.links.blocks import build_block
from refiner.formats.links.shapes import CorpusShape, check_numbering
from refiner.formats.text.lines import quoted, unsplittable
from refiner.messages import log
from refiner.records import AnyPair, LinkBlock

HEADER = re.compile(
    r"\s*#\s*Sentence\s+pair\s+\((\d{1,8})\)\s+source\s+length\s+(\d{1,5})"
    r"\s+target\s+length\s+(\d{1,5})\b"
)
# Each word is taken along with its group, so that no word can pass for a group.
_GROUP = re.compile(r"(?<!\S)\S+\s+\(\{([\d \t]*)\}\)(?!\S)", re.ASCII)
# GIZA cuts a sentence at this many words, or at this many times the length of the other.
_CUT_LENGTH = 100
_CUT_RATIO = 9


def read_block(
    parts: Iterable[tuple[str, Iterator[str]]], name: str, shape: CorpusShape | None, swapped: bool
) -> LinkBlock:
    """Read the named parts of one run. The corpus's lengths, if they can, decide its direction."""
    headers, counts, sources, targets = array("i"), array("i"), array("i"), array("i")
    for part, lines in parts:
        for header, links in _read_entries(lines, part):
            headers.extend(header)
            counts.append(len(links))
            sources.extend([source for source, _ in links])
            targets.extend([target for _, target in links])
    table = np.asarray(headers).reshape(-1, 3)
    pair, lengths = table[:, 0] - 1, table[:, 1:]
    count = _count_pairs(pair, name, shape)
    if shape is not None and count == len(shape.source_lengths):
        expected = np.column_stack([shape.source_lengths[pair], shape.target_lengths[pair]])
        forward, reverse = (lengths == expected).sum(), (lengths[:, ::-1] == expected).sum()
        if reverse > forward and not swapped:
            log.info(f"{name}: the sentence lengths show a reverse run, so its sides are swapped.")
        swapped = swapped if forward == reverse else bool(reverse > forward)
        _check_lengths(lengths[:, ::-1] if swapped else lengths, expected, pair, name, shape)
    if swapped:
        sources, targets = targets, sources
    return build_block(count, pair.repeat(np.asarray(counts)), sources, targets)


def encode_giza(block: LinkBlock, pairs: Sequence[AnyPair], first_pair: int) -> bytes:
    lines = []
    for n, pair in enumerate(pairs):
        groups: list[list[int]] = [[] for _ in pair.source]
        for source, target in block.links(n):
            groups[source].append(target + 1)
        unlinked = sorted(set(range(1, len(pair.target) + 1)).difference(*groups))
        words = [
            " ".join([word, "({", *map(str, group), "})"])
            for word, group in zip(
                ["NULL", *map(unsplittable, pair.source)], [unlinked, *groups], strict=True
            )
        ]
        lines.append(
            f"# Sentence pair ({first_pair + n + 1}) source length {len(pair.source)} "
            f"target length {len(pair.target)} alignment score : 1\n"
            f"{' '.join(map(unsplittable, pair.target))}\n{' '.join(words)}\n"
        )
    return "".join(lines).encode()


def _read_entries(
    lines: Iterator[str], name: str
) -> Iterator[tuple[list[int], list[tuple[int, int]]]]:
    """Yield each pair's number and lengths, and its links."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if not line.strip():
            continue
        found = HEADER.match(line)
        if found is None or not int(found[1]):
            cause = f"{quoted(line)} does not start a GIZA entry"
            raise InputError.at(name, number, cause, "Expected '# Sentence pair (1) source ...'")
        header = [int(value) for value in found.groups()]
        next(numbered, None)
        number, line = next(numbered, (number, ""))
        groups = _GROUP.findall(line)
        if len(groups) != header[1] + 1:
            cause = f"pair {header[0]} does not list NULL and its {header[1]} source words"
            raise InputError.at(name, number, cause, "Check whether the file was cut short")
        links = [(i, int(j[:9]) - 1) for i, group in enumerate(groups[1:]) for j in group.split()]
        if any(not 0 <= target < header[2] for _, target in links):
            cause = f"a link is out of range for {header[1]} source and {header[2]} target tokens"
            raise InputError.at(name, number, cause, "Check whether the file was edited")
        yield header, links


def _count_pairs(pair: NDArray, name: str, shape: CorpusShape | None) -> int:
    check_numbering(int(pair.max(initial=0)), len(pair), name)
    times = np.bincount(pair, minlength=0 if shape is None else len(shape.source_lengths))
    if (times > 1).any():
        cause = f"pair {(times > 1).argmax() + 1} occurs twice"
        raise InputError.at(name, None, cause, "Give the parts of one run, each once")
    missing = times == 0
    if shape is not None and len(times) == len(shape.source_lengths):
        missing &= (shape.source_lengths > 0) & (shape.target_lengths > 0)  # GIZA skips these.
    if missing.any():
        cause = f"{missing.sum()} of {len(times)} pairs are missing, first {missing.argmax() + 1}"
        if shape is not None:
            cause = f"it has {len(pair)} pairs, but {shape.name} has {len(times)}: {cause}"
        if shape is not None or 20 * missing.sum() > len(times):
            raise InputError.at(name, None, cause, "Give every part file of the run")
        log.warning(f"{name}: {cause}. They get no links.")
    return len(times)


def _check_lengths(
    lengths: NDArray, expected: NDArray, pair: NDArray, name: str, shape: CorpusShape
) -> None:
    is_short = lengths < expected
    at_limit = (lengths >= _CUT_LENGTH) | (lengths >= _CUT_RATIO * lengths[:, ::-1])
    is_wrong = (lengths > expected).any(axis=1)
    is_unexplained = (is_short & ~at_limit).any(axis=1)
    if 2 * is_unexplained.sum() > len(pair):  # A few may come from a build with other limits.
        is_wrong |= is_unexplained
    if is_wrong.any():
        row = is_wrong.argmax()
        cause = (
            f"pair {pair[row] + 1} has {lengths[row, 0]} and {lengths[row, 1]} tokens, but in "
            f"{shape.name} it has {shape.describe(pair[row])}"
        )
        raise InputError.at(name, None, cause, "Give the corpus that GIZA was trained on")
    if is_short.any():
        cut = is_short.any(axis=1).sum()
        log.info(f"{name}: GIZA cut {cut} pair{'s' * int(cut > 1)} short; the ends have no links.")
