"""Some of a corpus's pairs, as the user's own file without the others, or else as a new file."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain, compress, groupby, islice
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np
from numpy.typing import NDArray

from refiner.formats import parquet
from refiner.formats.corpus import cutting
from refiner.formats.corpus.pairs import read_raw_pairs
from refiner.formats.corpus.plain import RawPair
from refiner.formats.corpus.two_files import open_files
from refiner.formats.corpus.writing import NEW_FORMATS, check_for_bars, on_a_line, pair_lines
from refiner.formats.inputs import CorpusFiles
from refiner.formats.recognition import Extent, InputFile, Layout
from refiner.formats.text.charsets import Encoding
from refiner.formats.text.scratch import ScratchFile, Spool

# Beside NEW_FORMATS and "bars": an output in the input's format, and one with a file for each side.
OWN, SIDES = "own", "sides"

_PIECES_AT_ONCE = 2000


class CorpusCopy:
    """Reads a corpus once, and keeps in temporary files what its outputs will need.

    Say with `prepare` how they are to be written, read all of `pairs`, and then `write`.
    """

    def __init__(self, files: CorpusFiles) -> None:
        self._files, self._stack = files, ExitStack()
        self._formats: set[str] = {OWN}
        self._keeps_strings = self._has_quotes = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._opened = open_files(self._files.paths, self._files.encoding)
            self._texts = [stack.enter_context(closing(ScratchFile())) for _ in self._opened]
            self._starts = stack.enter_context(closing(Spool[int]()))
            self._extents = stack.enter_context(closing(Spool[Extent]()))
            self.strings = stack.enter_context(closing(Spool[tuple[str, str]]()))
            for file, text in zip(self._opened, self._texts, strict=True):
                file.chunks, file.note_record = (
                    self._copied(file.chunks, text),
                    self._extents.append,
                )
            raw = read_raw_pairs(self._files, self._opened)
            self._raw: Iterator[RawPair] = chain([*islice(raw, 1)], raw)  # This tells the layout.
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def own_suffixes(self) -> tuple[str, ...] | None:
        """The endings under which the input can be written back, or None if it cannot be."""
        return self._opened[0].suffixes if all(file.layout for file in self._opened) else None

    def prepare(self, formats: Iterable[str], keeps_strings: bool) -> None:
        """With `keeps_strings`, `strings` will hold all pairs."""
        self._formats = set(formats)
        self._keeps_strings = keeps_strings or self._formats != {OWN}

    def pairs(self) -> Iterator[tuple[str, str]]:
        has_bars = "bars" in self._formats
        has_lines = OWN in self._formats and self._opened[0].layout is Layout.LINES
        for line, source, target in self._raw:
            pair = str(source), str(target)
            if has_bars:
                check_for_bars(pair, self._files.name, line)
            if has_lines:
                self._starts.append(line)
            if self._keeps_strings:
                self.strings.append(pair)
                self._has_quotes = self._has_quotes or '"' in pair[0] or '"' in pair[1]
            yield pair

    def units(self) -> Iterator[range]:
        """Yield each run of pairs that share a record, such as the plural forms of a PO entry."""
        counts = chain(
            (pairs for *_, pairs in self._extents),
            (len(list(group)) for _, group in groupby(self._starts)),
        )
        first = 0
        for count in counts if OWN in self._formats else ():
            if count > 1:
                yield range(first, first + count)
            first += count

    def write(self, format: str, outputs: Sequence[BinaryIO], is_wanted: NDArray[np.bool_]) -> None:
        if format == OWN:
            for file, text, output in zip(self._opened, self._texts, outputs, strict=True):
                self._write_back(file, text, output, is_wanted)
        elif format == SIDES:
            for side, output in enumerate(outputs):
                pairs = compress(self.strings, is_wanted.data)
                _write((on_a_line(pair[side]) + "\n" for pair in pairs), Encoding(), output)
        else:
            assert format in ("bars", *NEW_FORMATS.values())
            lines = pair_lines(compress(self.strings, is_wanted.data), format, self._has_quotes)
            _write(lines, Encoding(), outputs[0])

    def _write_back(
        self, file: InputFile, text: ScratchFile, output: BinaryIO, is_wanted: NDArray[np.bool_]
    ) -> None:
        match file.layout:
            case Layout.PARQUET_ROWS:
                return parquet.copy_rows(Path(str(file.path)), is_wanted, output)
            case Layout.LINES:
                pieces = cutting.by_lines(text.file, self._starts, file.has_cr_lines)
            case Layout.ENTRIES:
                pieces = cutting.by_entries(text.file, self._extents)
            case Layout.ELEMENTS:
                pieces = cutting.by_elements(text.file, self._extents)
            case _:
                pieces = cutting.by_json_values(text.file, file.layout is Layout.JSON_ITEMS)
        return _write(cutting.chosen(pieces, is_wanted.data, file.name), file.encoding, output)

    def _copied(self, chunks: Iterator[str], text: ScratchFile) -> Iterator[str]:
        for chunk in chunks:
            if OWN in self._formats:
                text.write(chunk.encode())
            yield chunk


def _write(pieces: Iterator[str], encoding: Encoding, output: BinaryIO) -> None:
    encoder = encoding.encoder()
    output.write(encoding.mark)
    while some := list(islice(pieces, _PIECES_AT_ONCE)):
        output.write(encoder.encode("".join(some)))
    output.write(encoder.encode("", True))
