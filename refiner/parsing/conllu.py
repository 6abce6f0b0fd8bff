"""Reading and writing CoNLL-U, and matching its sentences to a corpus."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, dropwhile, filterfalse, zip_longest
from pathlib import Path

from refiner.core.folding import fold
from refiner.errors import InputError
from refiner.formats.conll import CONLLU_COLUMNS, NO_WORD, UPOS, read_sentences
from refiner.formats.forms import tokens_per_form
from refiner.formats.text.lines import read_lines
from refiner.formats.text.streams import name_of
from refiner.parsing.trees import NO_PARSE, check_parse, has_cycle
from refiner.records import ROOT, Parse, SomePair

ID, FORM, LEMMA, TAG, HEAD, DEPREL = 0, 1, 2, 3, 6, 7
COLUMNS = len(CONLLU_COLUMNS)
BLANK = "_"

# A tab or a line end inside a column would break the layout.
_BREAKS_TO_SPACES = str.maketrans("\t\n\r", "   ")


def read_parses(path: str | Path, encoding: str | None = None) -> Iterator[tuple[list[str], Parse]]:
    """Yield the words and the checked parse of each sentence that has words.

    Args:
        path: A CoNLL-U file.
        encoding: By default it is recognised.

    Raises:
        InputError: The file is missing or malformed.
    """
    return (sentence[:2] for sentence in _sentences(path, encoding))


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
    sentences = _sentences(path, encoding)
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
        tokens = list(pair.source)
        for words, parse, line in sentences:
            if words == tokens or not (difference := _first_difference(words, tokens)):
                yield pair, parse
                break
            if sizes := tokens_per_form(words, tokens):
                yield pair, _split_words(parse, sizes, tokens)
                break
            if words != [BLANK] or placeholders == empty:
                place = f"{name}, line {line} (sentence {matched + placeholders + 1})"
                cause = f"the words differ from pair {number} of {corpus_name}: {difference}"
                cause = "; ".join(filter(None, [cause, counts(1, 1)]))
                raise InputError.at(place, None, cause, remedy)
            placeholders += 1
        else:
            raise InputError(f"{counts(1, 0)}. {remedy}.")
        matched += 1
    for words, *_ in sentences:
        if words != [BLANK] or placeholders == empty:
            raise InputError(f"{counts(0, 1)}. {remedy}.")
        placeholders += 1


def format_sentence(number: int, words: Sequence[str], parse: Parse) -> str:
    """Return one sentence with its closing blank line, or nothing if it has no words."""
    if not words:
        return ""
    lines = [f"# sent_id = {number}", "# text = " + " ".join(words).translate(_BREAKS_TO_SPACES)]
    for position, (word, head, relation, tag, lemma) in enumerate(zip(words, *parse, strict=True)):
        word, lemma = (cell.translate(_BREAKS_TO_SPACES) or BLANK for cell in (word, lemma))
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
    tags = [tag if tag in UPOS else "CCONJ" if tag == "CONJ" else "X" for tag in parse.tags]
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


def _first_difference(words: list[str], tokens: list[str]) -> str | None:
    for position, (ours, theirs) in enumerate(zip_longest(words, tokens), 1):
        if ours is None or theirs is None:
            return f"the parse has {len(words)} words and the corpus {len(tokens)}"
        if _comparable(ours) != _comparable(theirs):
            return f"word {position} is {ours!r} in the parse and {theirs!r} in the corpus"
    return None


def _comparable(word: str) -> str:
    return fold(word.translate(_BREAKS_TO_SPACES) or BLANK, lowercase=False)


def _sentences(path: str | Path, encoding: str | None) -> Iterator[tuple[list[str], Parse, int]]:
    """Yield each sentence's words, its checked parse and its first line."""
    number, name = 1, name_of(path)
    for numbers, lines in read_sentences(map(str.rstrip, read_lines(path, encoding)), name):
        if rows := list(dropwhile(NO_WORD.match, lines)):
            # Most sentences have nothing to drop between their words.
            found = _parse_of(rows) or _parse_of(rows := list(filterfalse(NO_WORD.match, rows)))
            if found is None:
                kept = [n for n in numbers if not NO_WORD.match(lines[n - numbers[0]])]
                raise _first_fault(kept, rows, name, number)
            words, parse = found
            if has_cycle(parse.heads):
                check_parse(parse, len(words), f"{name}, line {numbers[0]} (sentence {number})")
            yield words, parse, numbers[0]
            number += 1


def _parse_of(rows: list[str]) -> tuple[list[str], Parse] | None:
    """Split a whole sentence at once. Return None if it has a fault."""
    cells, (ids, positions) = "\t".join(rows).split("\t"), _numbering(len(rows))
    if len(cells) != len(rows) * COLUMNS or cells[ID::COLUMNS] != ids:
        return None
    try:
        heads = list(map(positions.__getitem__, cells[HEAD::COLUMNS]))
    except KeyError:
        return None
    words, lemmas = cells[FORM::COLUMNS], cells[LEMMA::COLUMNS]
    if lemmas.count(BLANK) == len(lemmas):
        lemmas = words.copy()
    elif BLANK in lemmas:
        both = zip(words, lemmas, strict=True)
        lemmas = [word if lemma == BLANK else lemma for word, lemma in both]
    return words, Parse(heads, cells[DEPREL::COLUMNS], cells[TAG::COLUMNS], lemmas)


@lru_cache(maxsize=128)
def _numbering(length: int) -> tuple[list[str], dict[str, int]]:
    """Return the IDs of a sentence of this length, and the position that each head stands for."""
    positions = {str(position + 1): position for position in range(ROOT, length)}
    return list(positions)[1:], positions


def _first_fault(lines: list[int], rows: list[str], name: str, number: int) -> InputError:
    for position, (line, row) in enumerate(zip(lines, rows, strict=True), 1):
        if len(cells := row.split("\t")) != COLUMNS:
            cause = f"has {len(cells)} columns instead of {COLUMNS}"
            remedy = "Give CoNLL-U: one word a line, with tabs between the columns"
        elif cells[ID] != str(position):
            cause = f"has the ID {cells[ID]!r} where {position} is due"
            remedy = "Number the words from 1, and put a blank line after each sentence"
        elif cells[HEAD] not in _numbering(len(rows))[1]:
            cause = f"has the head {cells[HEAD]!r}, which is not a number from 0 to {len(rows)}"
            remedy = "Give each word its governor's ID, or 0 for a root"
        else:
            continue
        return InputError.at(name, line, f"a word of sentence {number} {cause}", remedy)
    raise AssertionError("The sentence has no fault.")
