"""From bytes to text: what a file declares, else UTF-8, else an announced guess."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, tee

from refiner.errors import InputError
from refiner.formats.text.streams import CHUNK_BYTES, Source, name_of, read_chunks
from refiner.messages import log, option

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_MOST_CHUNKS_AHEAD = (200 << 20) // CHUNK_BYTES
_ENCODING = option("encoding")
_IF_WRONG = "If that is wrong, pass " + _ENCODING + "."
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']""")
_PO_HEADER = re.compile(rb'^msgid\s*""\s*msgstr((?:\s*"(?:[^"\\\n]|\\.)*")+)', re.M)
_PO_CHARSET = re.compile(rb"charset=(?!CHARSET|ASCII)([\w.-]+)")
_META_CHARSET = re.compile(rb"""<meta\s[^<>]*charset\s*=\s*["']?([\w.-]+)""", re.I)
_AS_BROWSERS_READ = {
    "ascii": "cp1252", "iso8859-1": "cp1252", "iso8859-9": "cp1254", "tis-620": "cp874",
    "gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949",
}  # fmt: skip
_PDF = re.compile(rb"\s*%PDF-\d")
_IMAGE = re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a.{0,9}\0|II\*\0|MM\0\*|RIFF....WEBP", re.S)
_OTHER_SCRIPTS = [
    "cp1251", "koi8_r", "cp1253", "cp1255", "cp1256", "cp874",
    "gb18030", "big5", "cp932", "euc_jp", "cp949",
]  # fmt: skip


@dataclass
class Encoding:
    """How a file turned out to be encoded, once all of it has been read."""

    name: str = "utf-8"
    mark: bytes = b""

    def encode(self, text: str) -> bytes:
        return text.encode(self.name, _errors(self.name))

    def encoder(self) -> codecs.IncrementalEncoder:
        return codecs.getincrementalencoder(self.name)(_errors(self.name))


def decode_chunks(
    path: Source,
    encoding: str | None = None,
    found: Encoding | None = None,
    prefers_utf8: bool = False,
) -> Iterator[str]:
    """Yield a file's text in pieces. A byte-order mark outranks `encoding`.

    With `prefers_utf8`, so does valid UTF-8. That holds the file in memory.
    """
    name, found = name_of(path), found or Encoding()
    if encoding is not None:
        check_encoding(encoding, name)
    chunks = read_chunks(path)
    if prefers_utf8 and encoding is not None:
        chunks, ahead = tee(chunks)
        encoding = "utf-8" if _is_utf8_beyond_ascii(ahead) else encoding
    head = next(chunks, b"")
    _refuse_pictures(head, name)
    for mark, marked in _MARKS:
        if head.startswith(mark):
            head, encoding, found.mark = head[len(mark) :], marked, mark
            break
    encoding = encoding or _declared(head, name) or _unmarked_utf16(head, name)
    may_guess, is_guessed = encoding is None, False
    encoding = encoding or "utf-8"
    decoder = _decoder(encoding)
    line = 1
    for chunk, is_last in chain([(head, False)], ((c, False) for c in chunks), [(b"", True)]):
        held = decoder.getstate()[0]
        try:
            text = decoder.decode(chunk, is_last)
        except UnicodeError as error:
            if not may_guess or _is_damaged_utf8(held + chunk):
                raise _undecodable(name, line, encoding, error) from None
            _refuse_binary(chunk.decode("latin-1"), name, line)
            encoding, is_guessed = _meta_charset(head), True
            if encoding is None:
                encoding = _guess(held + chunk)
                log.warning(f"{name} is not UTF-8; reading it as {encoding}. " + _IF_WRONG)
            decoder = _decoder(encoding)
            try:
                text = decoder.decode(held + chunk, is_last)
            except UnicodeError as second:
                raise _undecodable(name, line, encoding, second) from None
        if is_guessed and _is_plainly_utf8(chunk):
            cause = f"from about here the text is UTF-8, but earlier it was {encoding}"
            raise InputError.at(name, line, cause, "Convert the parts to one encoding")
        _refuse_binary(text, name, line)
        # While all has been ASCII, a late switch of encoding changes nothing already handed out.
        may_guess = may_guess and text.isascii()
        line, found.name = line + text.count("\n"), encoding
        if text:
            yield text


def check_encoding(encoding: str, name: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError):
        remedy = "Use a name such as utf-8, utf-16, latin-1 or cp1251"
        raise InputError.at(name, None, f"unknown encoding {encoding!r}", remedy) from None


def _declared(head: bytes, name: str) -> str | None:
    if b"\x1b$B" in head and head.isascii():  # ISO-2022-JP would pass for UTF-8.
        return "iso2022_jp"
    header = _PO_HEADER.search(head)
    fields = re.sub(rb'"\s*"', b"", header[1]) if header else b""
    found = _XML_DECLARATION.match(head) or _PO_CHARSET.search(fields)
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    if found is None or found[1].lower().startswith(b"utf"):
        return None
    check_encoding(found[1].decode(), name)
    return found[1].decode()


def _meta_charset(head: bytes) -> str | None:
    """Pages often keep this tag when they are converted, so it counts only if UTF-8 fails."""
    found = _META_CHARSET.search(head, 0, 8192)
    try:
        declared = codecs.lookup(found[1].decode()).name if found else "utf-8"
        is_possible = not declared.startswith("utf") and "<".encode(declared) == b"<"
    except (LookupError, UnicodeError):
        return None
    return _AS_BROWSERS_READ.get(declared, declared) if is_possible else None


def _unmarked_utf16(head: bytes, name: str) -> str | None:
    """Spaces and line ends put zeros at every other byte, whatever the script."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 100, 4 * min(even, odd)):
        return None
    encoding = "utf-16-be" if even > odd else "utf-16-le"
    log.warning(f"{name} looks like {encoding}; reading it so. " + _IF_WRONG)
    return encoding


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    return codecs.getincrementaldecoder(encoding)(_errors(encoding))


def _errors(encoding: str) -> str:
    return "refiner-latin-1" if encoding == "cp1252" else "strict"


def _as_latin1(error: UnicodeError) -> tuple[str | bytes, int]:
    """Read and write the five bytes that Windows-1252 leaves undefined as browsers do."""
    assert isinstance(error, UnicodeDecodeError | UnicodeEncodeError)
    part = error.object[error.start : error.end]
    return part.decode("latin-1") if isinstance(part, bytes) else part.encode("latin-1"), error.end


codecs.register_error("refiner-latin-1", _as_latin1)


def _is_damaged_utf8(data: bytes) -> bool:
    """Legacy text almost never forms whole lines of valid UTF-8 by chance."""
    lines = [line.decode("utf-8", "replace") for line in data.split(b"\n") if not line.isascii()]
    return 10 * sum("\ufffd" not in line for line in lines) > len(lines)


def _is_utf8_beyond_ascii(chunks: Iterator[bytes]) -> bool:
    texts = map(_decoder("utf-8").decode, islice(chunks, _MOST_CHUNKS_AHEAD))
    try:
        return sum(not text.isascii() for text in texts) > 0
    except UnicodeDecodeError:
        return False


def _is_plainly_utf8(data: bytes) -> bool:
    whole_lines = data[data.find(b"\n") + 1 : data.rfind(b"\n") + 1]
    try:
        return len(whole_lines) - len(whole_lines.decode()) >= 20
    except UnicodeDecodeError:
        return False


def _guess(data: bytes) -> str:
    # Accents stand alone among ASCII letters; other scripts make long runs of high bytes.
    runs = re.findall(rb"[\x80-\xff]+", data)
    if sum(map(len, runs)) < 2 * len(runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    whole_lines = data[: data.rfind(b"\n") + 1] or data
    best = from_bytes(whole_lines, cp_isolation=_OTHER_SCRIPTS).best()
    return "cp1252" if best is None else best.encoding


def _refuse_pictures(head: bytes, name: str) -> None:
    if _PDF.match(head):
        remedy = "Extract its text first, with pdftotext or, if it is scanned, with OCR"
        raise InputError.at(name, None, "this is a PDF, which is not read here", remedy)
    if _IMAGE.match(head):
        remedy = "If it is a scanned page, run text recognition (OCR) on it first"
        raise InputError.at(name, None, "this is an image, not plain text", remedy)


def _refuse_binary(text: str, name: str, line: int) -> None:
    if "\0" in text:
        line += text.count("\n", 0, text.index("\0"))
        remedy = "Give a text file, unpack it if it is an archive, or pass " + _ENCODING
        raise InputError.at(name, line, "a zero byte, so this is not plain text", remedy)


def _undecodable(name: str, line: int, encoding: str, error: UnicodeError) -> InputError:
    what = "the text"
    if isinstance(error, UnicodeDecodeError):
        line += error.object[: error.start].decode(encoding, "replace").count("\n")
        what = f"byte 0x{error.object[error.start]:02x}"
    remedy = "If the file mixes encodings or is cut short, mend it; otherwise pass " + _ENCODING
    return InputError.at(name, line, f"{what} is not valid {encoding}", remedy)
