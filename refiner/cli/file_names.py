"""The format that an output's name promises, and what is said if it would hold another."""

from collections.abc import Sequence

from refiner.errors import RefinerError
from refiner.formats.inputs import FORMAT_OF_SUFFIX
from refiner.formats.text.streams import suffix_of
from refiner.messages import log

_LINES = ("pharaoh", "scored")  # A spreadsheet opens these as one column.
# The formats that suit a suffix, the usual one first. Any other suffix suits all.
_FORMATS_OF = {
    **{suffix: (format,) for suffix, format in FORMAT_OF_SUFFIX.items()},
    ".wa": ("wpt",),
    ".wpt": ("wpt",),
    ".csv": ("csv",),
    ".tsv": ("tsv", *_LINES),
    ".conllu": ("conllu",),
    ".html": ("html",),
    ".htm": ("html",),
    ".xml": (),
    ".svg": ("svg",),
    **dict.fromkeys((".xlsx", ".xls", ".ods", ".docx", ".tbx", ".parquet"), ()),
    **dict.fromkeys((".po", ".pot", ".mo", ".arb", ".ftl", ".strings", ".properties", ".resx"), ()),
    **dict.fromkeys((".yaml", ".yml", ".ass", ".ssa", ".usfm", ".spacy", ".ann"), ()),
    **dict.fromkeys((".conll", ".iob", ".bio"), ("conllu",)),
    **dict.fromkeys((".srt", ".vtt", ".doc", ".odt", ".rtf", ".epub"), ()),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".gif", ".webp", ".pdf", ".eps", ".tex"), ()),
}


def format_named(output: str | None, offered: Sequence[str]) -> str:
    """Return the format that an output's suffix stands for, or else the first that is offered."""
    suitable = _FORMATS_OF.get(suffix_of(output or ""), ())
    return next((format for format in suitable if format in offered), offered[0])


def names_a_format(output: str) -> bool:
    return suffix_of(output) in _FORMATS_OF


def refuse_other_format(output: str | None, suffixes: Sequence[str], remedy: str) -> None:
    """Refuse an output whose ending names a format, unless it is one of these."""
    if (suffix := suffix_of(output or "")) in _FORMATS_OF and suffix not in suffixes:
        raise RefinerError(f"{output}: this input cannot be written as {suffix}. {remedy}.")


def warn_of_name(
    output: str | None, written: str, offered: Sequence[str] = (), otherwise: str = ""
) -> None:
    """`offered` are the choices of --format, and `otherwise` is the remedy if there are none."""
    suffix = suffix_of(output or "")
    suitable = _FORMATS_OF.get(suffix, (written,))
    if written in suitable:
        return
    if suitable and suitable[0] in offered:
        remedy = f"Add --format {suitable[0]}"
    elif offered:
        remedy = f"Give it another name; --format offers {', '.join(offered)}"
    else:
        remedy = otherwise or "Give it another name"
    log.warning(f"{output} is written as {written}, not as its name {suffix} suggests. {remedy}.")
