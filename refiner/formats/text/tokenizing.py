"""Raw text to tokens, and a guess at whether text still needs that."""

import re
import sys
import threading
from collections.abc import Sequence
from contextvars import ContextVar
from functools import cache
from typing import Any

from refiner.core.folding import INVISIBLE
from refiner.errors import ConfigError
from refiner.formats.text.lines import token_spans, without_surrogates
from refiner.formats.text.placeholders import ESCAPED_LETTER, PLACEHOLDER
from refiner.formats.text.tags import ENTITY, TAG, character_of
from refiner.messages import log, option
from refiner.records import Span, Text

NEUTRAL, SPACES_ONLY, FINE = "xx", "none", "fine"
WORD_SPLITTERS = "ja", "ko", "th", "vi"  # spaCy splits these by a dictionary, if it has one.
# spaCy imports PyTorch if it is installed, which takes seconds. A program that will load no spaCy
# model can spare itself that, but a library must not: spaCy never looks a second time.
may_hide_torch = ContextVar("may_hide_torch", default=False)

# spaCy remembers every string that it has seen; starting afresh keeps memory constant.
_MAX_VOCABULARY = 200_000
_CLINGING_MARK = re.compile(r"[^\W\d_]{2}[,;!?]$")
_CLINGING_STOP = re.compile(r"[^\W\d_]{2}\.$")
_UNSPACED_SCRIPT = re.compile("[\u0e00-\u0eff\u3040-\u30ff\u4e00-\u9fff，、]{10}|[\u3040-\u9fff]。")
_PLAIN = f"(?P<invisible>[{INVISIBLE}](?<!\u200d)|\u200d(?!\\W))|.[^<&{INVISIBLE}]*"
_PLAIN_PART = re.compile(_PLAIN, re.DOTALL)
_MARKUP_PART = re.compile(f"(?P<tag>{TAG.pattern})|(?P<entity>{ENTITY.pattern})|{_PLAIN}", re.S)
_INVISIBLE = re.compile(f"[{INVISIBLE}]")
_PIECE = re.compile(r"\S+")
# spaCy takes marks off a word one at a time, at a cost that grows with the square of their number.
_LONG_PIECE = re.compile(r"(?:[^\w\s]|_){50,}")
_BEYOND_ALPHABETS = re.compile("[\u0e00-\U0010ffff]")


class Tokenizer:
    """spaCy's rules for one language, and rules for markup, emoji and scripts without spaces."""

    def __init__(self, language: str) -> None:
        self._language, self._lock = language, threading.Lock()
        self._rules = None if language in (SPACES_ONLY, FINE) else _load(_rules_for(language))

    def __call__(self, text: str, is_markup: bool = True) -> Text:
        """Split text as a browser shows it. The tokens keep the spelling that they have in it."""
        if not (_INVISIBLE.search(text) or (is_markup and ("<" in text or "&" in text))):
            return Text(text, self._split(text), is_given=False)
        shown, places = _as_shown(text, _MARKUP_PART if is_markup else _PLAIN_PART)
        spans = [(places[start], places[stop]) for start, stop in self._split(shown)]
        return Text(text, spans, is_given=False)

    def _split(self, text: str) -> list[Span]:
        if self._language == SPACES_ONLY:
            return [piece.span() for piece in _PIECE.finditer(text)]
        spans: list[Span] = []

        def take(found: Any) -> str:
            spans.append(found.span())
            return " " * len(found[0])

        if _BEYOND_ALPHABETS.search(text):
            emoji, unit, gap = _script_rules()
            text = emoji.sub(take, text)
            has_dictionary = self._rules and not hasattr(self._rules, "infix_finditer")
            gaps = 0 if _code(self._language) == "zh" else len(gap.findall(text))
            is_split_already = gaps and len(unit.findall(text)) <= 3 * (gaps + 1)
            if not (has_dictionary or is_split_already):
                text = unit.sub(take, text)
        if self._rules is None:
            return sorted(spans + fine_spans(text, [(0, len(text))]))
        text = _LONG_PIECE.sub(take, text)
        with self._lock:
            if len(self._rules.vocab) > _MAX_VOCABULARY:
                self._rules = _load(_rules_for(self._language))
            tokens = self._rules(without_surrogates(text))
        # A few of spaCy's exceptions span a space, and tokens never do.
        spans += [
            (token.idx + piece.start(), token.idx + piece.end())
            for token in tokens
            for piece in _PIECE.finditer(token.text)
        ]
        return sorted(spans)


tokenizer_for = cache(Tokenizer)  # Building one takes far longer than aligning a pair.


def split_text(side: str | Text, language: str | None, is_markup: bool = True) -> Text:
    """Split a string by a language's rules, or else at white space. Given tokens stay whole."""
    if isinstance(side, Text):
        return side
    if language is not None:
        return tokenizer_for(language)(side, is_markup)
    is_spaced = side.isprintable() and "  " not in side and side == side.strip()
    return Text(side, None if is_spaced else token_spans(side))


def split_words(text: str, language: str | None) -> list[str]:
    """Return the tokens of plain text, where their offsets are not needed."""
    if language == FINE and not (_BEYOND_ALPHABETS.search(text) or _INVISIBLE.search(text)):
        return list(_fine_rules().findall(text))
    return split_text(text, language, is_markup=False).tokens


def languages_of(tokenize: bool, languages: tuple[str, str] | None) -> Sequence[str | None]:
    """Return what `split_text` takes for each side."""
    return (languages or (NEUTRAL, NEUTRAL)) if tokenize else (None, None)


def fine_spans(text: str, tokens: Sequence[Span]) -> list[Span]:
    """Split tokens at every mark, but not inside a placeholder or an escape."""
    parts = _fine_rules().finditer
    return [part.span() for start, stop in tokens for part in parts(text, start, stop)]


@cache
def _fine_rules() -> Any:
    import regex

    # Words run together where the tags between them were dropped, as in "SettingsUsers".
    rest = r"(?:(?!(?<=\p{Ll}{3})\p{Lu}\p{Ll})[\p{L}\p{N}\p{M}\p{Cf}]\p{Ll}*+)*+"
    word = rf"(?:[\p{{L}}\p{{N}}]\p{{Ll}}*+|{ESCAPED_LETTER}){rest}(?:{ESCAPED_LETTER}{rest})*+"
    return regex.compile(rf"(?![\s\p{{Cf}}])(?:{word}|{PLACEHOLDER}|\X)")


def _as_shown(text: str, parts: re.Pattern[str]) -> tuple[str, list[int]]:
    """Return the text as a browser shows it, and where in `text` each character starts."""
    shown, places = "", []
    waiting = None  # Invisible marks go with the word before them, or else with the next.
    for found in parts.finditer(text):
        part, start = " " if found.lastgroup == "tag" else found[0], found.start()
        if found.lastgroup == "entity":
            part = (character_of(part) or "\ufffd")[0]
        if not found["invisible"]:
            shown += part
            places += [start if waiting is None else waiting, *range(start + 1, start + len(part))]
            waiting = None
        elif waiting is None and (not shown or shown[-1].isspace()):
            waiting = start
    return shown, [*places, len(text)]


@cache
def _script_rules() -> tuple[Any, Any, Any]:
    """Return patterns for an emoji, a unit of a script without spaces, and a space in one."""
    import regex

    emoji = r"(?=\p{Emoji_Presentation}|\p{Emoji}[\ufe0f\u20e3\u200d\p{Emoji_Modifier}])\X"
    # Thai and its neighbours write some vowels before their consonant and some after it.
    syllable = r"\p{Logical_Order_Exception}?(?=\p{Line_Break=SA})\X[ะาๅະາ]*"
    loan_word = r"\p{Katakana}[\p{Katakana}ーｰﾞﾟ\p{M}]*"
    mark = r"(?=\p{P})[\u3000-\u30ff\uff00-\uff65]"
    letter = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Line_Break=SA}ー]"
    unit = rf"{loan_word}|{syllable}|(?={letter})\X|{mark}|[\p{{Tibetan}}--\p{{P}}]+་?"
    gap = rf"(?<={letter}) (?={letter}|{mark})"
    return regex.compile(emoji), regex.compile(unit, regex.VERSION1), regex.compile(gap)


def has_rules(language: str) -> bool:
    try:
        return language in (SPACES_ONLY, FINE) or bool(_rules_for(language))
    except ConfigError:
        return False


def _code(language: str) -> str:
    return re.split("[-_]", language.lower())[0]


@cache
def _rules_for(language: str) -> str:
    """Return the code of the spaCy tokeniser that serves a language."""
    try:
        code = _spacy().util.get_lang_class(_code(language)).lang
    except (ImportError, AttributeError):
        remedy = "Pass " + option("languages") + " with codes such as en,fr, or xx for any."
        raise ConfigError(f"spaCy cannot tokenise the language {language!r}. " + remedy) from None
    if code == "zh":  # spaCy would cut Latin words and numbers into characters too.
        return NEUTRAL
    if code in WORD_SPLITTERS:
        try:
            _load(code)
        except ImportError:
            log.info(f"spaCy's word splitter for {code!r} is not installed; using neutral rules.")
            return NEUTRAL
    return str(code)


def _load(code: str) -> Any:
    return _spacy().blank(code).tokenizer


def _spacy() -> Any:
    hides_torch = may_hide_torch.get() and "torch" not in sys.modules
    if hides_torch:
        sys.modules["torch"] = None  # type: ignore[assignment]
    try:
        import spacy
    finally:
        if hides_torch:
            del sys.modules["torch"]
    return spacy


def looks_untokenized(sentences: Sequence[Sequence[str]], share: float = 1 / 3) -> bool:
    """Say whether marks cling to words, or words to each other, in over a share of sentences."""
    filled = [list(tokens) for tokens in sentences if tokens]
    return sum(map(_is_raw, filled)) > share * len(filled)


def _is_raw(tokens: Sequence[str]) -> bool:
    return bool(
        _CLINGING_STOP.search(tokens[-1])
        or any(map(_CLINGING_MARK.search, tokens))
        or any(map(_UNSPACED_SCRIPT.search, tokens))
    )
