"""Parts of speech and dependency trees, from a treebank into the translation's CoNLL-U."""

from collections.abc import Iterable, Iterator, Sequence

from refiner.errors import InputError
from refiner.formats.conll import ConllFile
from refiner.formats.datasets.conll_output import CONLLU_SUFFIXES, Column, ConllTarget
from refiner.formats.datasets.data_files import DataFile
from refiner.formats.datasets.examples import Analysis, Options, Treebank, TreePair
from refiner.formats.datasets.offsets import whole_number
from refiner.formats.text.lines import quoted
from refiner.messages import log, option
from refiner.records import ROOT, Text

_COLUMNS = "upos", "head", "deprel"


def analyses(conll: ConllFile) -> list[Analysis]:
    """Return what each sentence has of the three columns."""
    found = []
    for sentence in conll.sentences:
        blank = [""] * len(sentence.rows)
        cells = (
            sentence.column(conll.names.index(n)) if n in conll.names else blank for n in _COLUMNS
        )
        tags, heads, relations = (
            [None if c in ("_", "") else c for c in column] for column in cells
        )
        found.append(Analysis(tags, read_heads(heads, conll.name, sentence.lines), relations))
    return found


def read_heads(cells: Sequence[object], name: str, lines: Sequence[int | None]) -> list[int | None]:
    heads = []
    for cell, line in zip(cells, lines, strict=True):
        head = whole_number(cell)
        if cell is not None and (head is None or not 0 <= head <= len(cells)):
            cause = f"the head {quoted(str(cell))} is not a number from 0 to {len(cells)}"
            raise InputError.at(name, line, cause, "Count words from 1, and give a root 0")
        heads.append(None if head is None else head + ROOT)
    return heads


def read_treebank(
    source: ConllFile,
    pairs: Sequence[tuple[str, Text, Text]],
    target: DataFile | None,
    options: Options,
) -> Treebank:
    """`pairs` has the place and the words of each of the source's sentences and its translation."""
    given = analyses(source)
    if all(cell is None for one in given for cell in (*one.tags, *one.heads)):
        cause, remedy = "no word has a UPOS or a HEAD", "Name another column with "
        raise InputError.at(source.name, None, cause, remedy + option("label_column"))
    output = ConllTarget.own(target) if target and target.conll and target.conll.is_conllu else None
    known = [Analysis.empty(len(translation)) for *_, translation in pairs]
    if target and output and not options.overwrite:
        own = analyses(output.conll)
        known = [own[row] for row in target.rows]
        _note_filled(own, target.name)
    texts, name = [translation for *_, translation in pairs], target.name if target else source.name
    written = output or ConllTarget.new_conllu(texts, source.sentence_ids(), name)
    tag, head, relation, misc = map(written.named, (*_COLUMNS, "misc"))

    def encode(results: Iterable[Analysis | None]) -> Iterator[bytes]:
        for number, result in enumerate(results):
            if result is None:
                written.drop(number)
                continue
            columns: dict[Column, Sequence[str | None]] = {
                tag: result.tags,
                head: [None if at is None else str(at - ROOT) for at in result.heads],
                relation: result.relations,
                misc._replace(key="Confidence"): [f"{value:.2f}" for value in result.confidences],
            }
            written.fill(number, columns)
        yield written.encoded()

    trees = [TreePair(*pair, *cells) for pair, *cells in zip(pairs, given, known, strict=True)]
    return Treebank(trees, encode, CONLLU_SUFFIXES)


def _note_filled(sentences: Sequence[Analysis], name: str) -> None:
    filled = [
        column.upper()
        for place, column in enumerate(_COLUMNS)
        if any(cell is not None for sentence in sentences for cell in sentence[place])
    ]
    if filled:
        notice = f"{name}: the cells of {', '.join(filled)} that are filled already are kept. "
        log.warning(notice + option("overwrite", True) + " replaces them.")
