"""The text to parse: the source side of a corpus, or a file in one language."""

from collections.abc import Iterator

from refiner.formats.corpus import CorpusFiles
from refiner.formats.corpus.pairs import corpus_format, read_texts
from refiner.formats.corpus.plain import BARS
from refiner.formats.corpus.segments import read_sentences
from refiner.formats.recognition import InputFile
from refiner.formats.text.lines import first_lines
from refiner.formats.text.streams import ZIP
from refiner.formats.text.tokenizing import languages_of, split_text
from refiner.records import Text, TextPair


def read_sources(files: CorpusFiles) -> Iterator[TextPair]:
    """Yield a pair for each record. Its target may be left empty, since the parser needs none."""
    if files.target is not None or files.format != "auto" or files.columns or files.header:
        return read_texts(files)
    file = InputFile(files.path, files.encoding)
    is_lines = file.format != ZIP and corpus_format(files, file) == "bars"
    if not is_lines or any(map(BARS.search, first_lines(file.head))):
        return read_texts(files, [file])
    language = languages_of(files.tokenize, files.languages)[0]
    return (TextPair(split_text(text, language), Text("")) for text in read_sentences(file))
