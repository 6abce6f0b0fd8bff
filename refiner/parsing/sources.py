"""The text to parse: the source side of a corpus, or a file in one language."""

from collections.abc import Iterator
from pathlib import Path

from refiner.errors import InputError
from refiner.formats.corpus import CorpusFiles
from refiner.formats.corpus.pairs import read_texts, recognize
from refiner.formats.corpus.plain import BARS, read_bars
from refiner.formats.corpus.segments import read_sentences
from refiner.formats.text.charsets import decode_chunks
from refiner.formats.text.lines import blocks_of, first_lines, lines_of, peek
from refiner.formats.text.streams import container_of
from refiner.formats.text.tokenizing import languages_of, split_text
from refiner.messages import option
from refiner.records import Text, TextPair


def read_sources(files: CorpusFiles) -> Iterator[TextPair]:
    """Yield a pair for each record. Its target may be left empty, since the parser needs none."""
    if files.target is not None or files.format != "auto" or files.columns or files.header:
        return read_texts(files)
    container, members = container_of(files.path)
    if container is not None and len(members) != 1:
        return read_texts(files)
    head, chunks = peek(decode_chunks(files.path, files.encoding))
    if not head:
        raise InputError.at(files.name, None, "the file is empty", "Give one sentence a line")
    format = recognize(head, files)
    if format != "bars":
        if str(files.path) != "-" and Path(files.path).is_file():
            return read_texts(files)
        cause = f"this looks like {format}, and a pipe cannot be read again"
        raise InputError.at(files.name, None, cause, "Pass " + option("corpus_format", format))
    blocks = blocks_of(chunks, files.name)
    texts: Iterator[str | Text]
    if any(map(BARS.search, first_lines(head))):
        texts = (source for _, source, _ in read_bars(lines_of(blocks), files.name))
    else:
        texts = read_sentences(blocks, files.name)
    language = languages_of(files.tokenize, files.languages)[0]
    return (TextPair(split_text(text, language), Text("")) for text in texts)
