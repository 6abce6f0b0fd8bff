"""Reading and writing CoNLL-U, and matching its sentences to a corpus."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from refiner.errors import InputError
from refiner.formats.forms import tokens_per_form
from refiner.formats.text.lines import read_blocks
from refiner.formats.text.streams import name_of
from refiner.parsing.trees import NO_PARSE, check_parse, cycle_suspects
from refiner.records import ROOT, Parse, SomePair

ID, FORM, LEMMA, UPOS, HEAD, DEPREL = 0, 1, 2, 3, 6, 7
COLUMNS = 10
BLANK = "_"
SCREENED_TOGETHER = 256
# A file with no blank lines must not be read into memory whole.
MOST_LINES_IN_SENTENCE = 1_000_000

_UPOS = {
    "ADJ", "ADP", "ADV", "AUX", "CCONJ", "DET", "INTJ", "NOUN", "NUM",
    "PART", "PRON", "PROPN", "PUNCT", "SCONJ", "SYM", "VERB", "X",
}  # fmt: skip
_RANGE_OR_EMPTY_NODE = re.compile(r"\d+[-.]\d+\t")
_USUAL_IDS = [str(number) for number in range(1, 1025)]
_USUAL_HEADS = {str(head + 1): head for head in range(ROOT, len(_USUAL_IDS))}
_SPACES_ALONE = re.compile(r"\n[^\S\n]+(?=\n)")
# A tab or a line end inside a column would break the layout.
_BREAKS_TO_SPACES = str.maketrans("\t\n\r", "   ")


class _Sentence(NamedTuple):
    words: list[str]
    parse: Parse
    line: int
    number: int

    def place(self, path: str | Path) -> str:
        return f"{name_of(path)}, line {self.line} (sentence {self.number})"


def read_parses(path: str | Path, encoding: str | None = None) -> Iterator[tuple[list[str], Parse]]:
    """Yield the words and the checked parse of each sentence that has words.

    Args:
        path: A CoNLL-U file.
        encoding: By default it is recognised.

    Raises:
        InputError: The file is missing or malformed.
    """
    for sentence in _checked_sentences(path, encoding):
        yield sentence.words, sentence.parse


def attach_parses(
    pairs: Iterable[SomePair], path: str | Path, corpus_name: str, encoding: str | None = None
) -> Iterator[tuple[SomePair, Parse]]:
    """Yield each pair with the parse of its source, which must have the same words.

    CoNLL-U has no empty sentence. For an empty source the file may hold nothing, a block of
    comments, or the single word `_`.

    Args:
        pairs: The text.
        path: A CoNLL-U file.
        corpus_name: What messages call the text.
        encoding: The file's; by default it is recognised.

    Raises:
        InputError: The file is malformed, or has other sentences.
    """
    pairs, name = iter(pairs), name_of(path)
    sentences = _checked_sentences(path, encoding)
    matched = empty = placeholders = 0

    def counts(pairs_read: int, sentences_read: int) -> str | None:
        """Read both inputs to their ends; if their lengths differ, say so."""
        rest = [bool(pair.source) for pair in pairs]
        with_words = matched + pairs_read + sum(rest)
        without = empty + rest.count(False)
        found = matched + sentences_read + sum(1 for _ in sentences)
        if found == with_words:
            return None
        aside = f" (and {without} with an empty source)" if without else ""
        return f"{name} has {found} sentences but {corpus_name} has {with_words} pairs{aside}"

    remedy = "Make the parses from this corpus, for instance with `refiner parse`"
    for number, pair in enumerate(pairs, 1):
        if not pair.source:
            empty += 1
            yield pair, NO_PARSE
            continue
        for sentence in sentences:
            difference = _first_difference(sentence.words, pair.source)
            parse = sentence.parse
            if difference is None:
                break
            if sizes := tokens_per_form(sentence.words, pair.source):
                parse = _split_words(parse, sizes, pair.source)
                break
            if sentence.words != [BLANK] or placeholders == empty:
                cause = f"the words differ from pair {number} of {corpus_name}: {difference}"
                cause = "; ".join(filter(None, [cause, counts(1, 1)]))
                raise InputError.at(sentence.place(path), None, cause, remedy)
            placeholders += 1
        else:
            raise InputError(f"{counts(1, 0)}. {remedy}.")
        matched += 1
        yield pair, parse
    for sentence in sentences:
        if sentence.words != [BLANK] or placeholders == empty:
            raise InputError(f"{counts(0, 1)}. {remedy}.")
        placeholders += 1


def format_sentence(number: int, words: Sequence[str], parse: Parse) -> str:
    """Return one sentence with its closing blank line, or nothing if it has no words."""
    if not words:
        return ""
    lines = [f"# sent_id = {number}", "# text = " + " ".join(words).translate(_BREAKS_TO_SPACES)]
    for position, (word, head, relation, tag, lemma) in enumerate(zip(words, *parse, strict=True)):
        word, lemma = word.translate(_BREAKS_TO_SPACES), lemma.translate(_BREAKS_TO_SPACES)
        lines.append(f"{position + 1}\t{word}\t{lemma}\t{tag}\t_\t_\t{head + 1}\t{relation}\t_\t_")
    return "\n".join(lines) + "\n\n"


def as_universal(parse: Parse) -> Parse:
    """Replace the root labels and tags of spaCy's own, which CoNLL-U does not allow."""
    root = list(parse.heads).index(ROOT) if parse.heads else ROOT
    heads = [
        root if head == ROOT and word != root else head for word, head in enumerate(parse.heads)
    ]
    relations = [
        "root" if head == ROOT else "dep" if relation.lower() == "root" else relation.lower()
        for head, relation in zip(heads, parse.relations, strict=True)
    ]
    tags = [tag if tag in _UPOS else "CCONJ" if tag == "CONJ" else "X" for tag in parse.tags]
    return Parse(heads, relations, tags, [lemma.strip() or BLANK for lemma in parse.lemmas])


def _split_words(parse: Parse, sizes: list[int], tokens: Sequence[str]) -> Parse:
    """Where a word is several tokens, the first takes its place and governs the others."""
    firsts = [0, *accumulate(sizes)]
    rows = []
    for first, size, head, relation, tag, lemma in zip(firsts[:-1], sizes, *parse, strict=True):
        governor = ROOT if head == ROOT else firsts[head]
        rows.append((governor, relation, tag, lemma if size == 1 else tokens[first]))
        rows += [(first, "flat", tag, token) for token in tokens[first + 1 : first + size]]
    return Parse(*map(list, zip(*rows, strict=True)))


def _first_difference(parsed: list[str], source: Sequence[str]) -> str | None:
    if parsed == source:
        return None
    for position, (ours, theirs) in enumerate(zip_longest(parsed, source), 1):
        if ours is None or theirs is None:
            return f"the parse has {len(parsed)} words and the corpus {len(source)}"
        if _comparable(ours) != _comparable(theirs):
            return f"word {position} is {ours!r} in the parse and {theirs!r} in the corpus"
    return None


def _comparable(word: str) -> str:
    return unicodedata.normalize("NFC", word).translate(_BREAKS_TO_SPACES)


def _checked_sentences(path: str | Path, encoding: str | None) -> Iterator[_Sentence]:
    sentences = _sentences(path, encoding)
    while batch := list(islice(sentences, SCREENED_TOGETHER)):
        for suspect in cycle_suspects([sentence.parse for sentence in batch]):
            sentence = batch[suspect]
            check_parse(sentence.parse, len(sentence.words), sentence.place(path))
        yield from batch


def _sentences(path: str | Path, encoding: str | None) -> Iterator[_Sentence]:
    number = 1
    for line, text in _paragraphs(path, encoding):
        found = _read_usual(text) or _read_carefully(text.split("\n"), path, line, number)
        if found[0]:
            yield _Sentence(*found, line, number)
            number += 1


def _paragraphs(path: str | Path, encoding: str | None) -> Iterator[tuple[int, str]]:
    """Yield each run of lines that are not blank, after the number of its first line."""
    line, unfinished = 1, ""
    for block in chain(read_blocks(path, encoding), ["\n"]):
        unfinished += _SPACES_ALONE.sub("\n", "\n" + block)[1:]
        *whole, unfinished = unfinished.split("\n\n")
        for text in whole:
            if body := text.lstrip("\n"):
                yield line + len(text) - len(body), body
            line += text.count("\n") + 2
        if unfinished.count("\n") > MOST_LINES_IN_SENTENCE:
            cause = f"a sentence runs past {MOST_LINES_IN_SENTENCE:,} lines"
            remedy = "Give CoNLL-U, with a blank line after each sentence"
            raise InputError.at(name_of(path), line + MOST_LINES_IN_SENTENCE, cause, remedy)


def _read_usual(text: str) -> tuple[list[str], Parse] | None:
    """Split a whole sentence at once. Return None for anything but well-formed word lines."""
    while text.startswith("#"):
        text = text.partition("\n")[2]
    length = text.count("\n") + 1
    cells = text.replace("\n", "\t").split("\t")
    if len(cells) != length * COLUMNS or cells[ID::COLUMNS] != _USUAL_IDS[:length]:
        return None
    try:
        heads = list(map(_USUAL_HEADS.__getitem__, cells[HEAD::COLUMNS]))
    except KeyError:
        return None
    return _assemble(cells, heads) if max(heads) < length else None


def _read_carefully(
    block: list[str], path: str | Path, first_line: int, number: int
) -> tuple[list[str], Parse]:
    rows = [
        (line_number, line.rstrip().split("\t"))
        for line_number, line in enumerate(block, first_line)
        if not line.startswith("#") and not _RANGE_OR_EMPTY_NODE.match(line)
    ]
    possible_heads = {str(head + 1): head for head in range(ROOT, len(rows))}
    for position, (line_number, row) in enumerate(rows, 1):
        if len(row) != COLUMNS:
            cause = f"has {len(row)} columns instead of {COLUMNS}"
            remedy = "Give CoNLL-U: one word a line, with tabs between the columns"
        elif row[ID] != str(position):
            cause = f"has the ID {row[ID]!r} where {position} is due"
            remedy = "Number the words from 1, and put a blank line after each sentence"
        elif row[HEAD] not in possible_heads:
            cause = f"has the head {row[HEAD]!r}, which is not a number from 0 to {len(rows)}"
            remedy = "Give each word its governor's ID, or 0 for a root"
        else:
            continue
        cause = f"a word of sentence {number} {cause}"
        raise InputError.at(name_of(path), line_number, cause, remedy)
    cells = [cell for _, row in rows for cell in row]
    return _assemble(cells, [possible_heads[head] for head in cells[HEAD::COLUMNS]])


def _assemble(cells: list[str], heads: list[int]) -> tuple[list[str], Parse]:
    words, lemmas = cells[FORM::COLUMNS], cells[LEMMA::COLUMNS]
    if lemmas.count(BLANK) == len(lemmas):
        lemmas = words.copy()
    elif BLANK in lemmas:
        lemmas = [
            word if lemma == BLANK else lemma for word, lemma in zip(words, lemmas, strict=True)
        ]
    return words, Parse(heads, cells[DEPREL::COLUMNS], cells[UPOS::COLUMNS], lemmas)
