"""Raw text to tokens with spaCy, and a guess at whether text still needs that."""

import re
from collections.abc import Sequence
from typing import Any

from refiner.errors import ConfigError
from refiner.records import Span

# spaCy remembers every string that it has seen; starting afresh keeps memory constant.
_MAX_VOCABULARY = 200_000
_CLINGING_MARK = re.compile(r"[^\W\d_]{2}[,;!?]$")
_CLINGING_STOP = re.compile(r"[^\W\d_]{2}\.$")
_UNSPACED_SCRIPT = re.compile("[\u0e00-\u0eff\u3040-\u30ff\u4e00-\u9fff，、]{10}|[\u3040-\u9fff]。")


class Tokenizer:
    """spaCy's rule-based tokeniser for one language; `xx` is the language-neutral one."""

    def __init__(self, language: str) -> None:
        self._language = re.split("[-_]", language.lower())[0]
        self._split = self._load()

    def __call__(self, text: str) -> tuple[list[str], list[Span]]:
        if len(self._split.vocab) > _MAX_VOCABULARY:
            self._split = self._load()
        # A few of spaCy's exceptions span a space, and tokens never do.
        spans = [
            (token.idx + piece.start(), token.idx + piece.end())
            for token in self._split(text)
            for piece in re.finditer(r"\S+", token.text)
        ]
        return [text[start:stop] for start, stop in spans], spans

    def _load(self) -> Any:
        import spacy

        try:
            return spacy.blank(self._language).tokenizer
        except (ImportError, AttributeError) as error:
            reason = " ".join(str(error).split())
            raise ConfigError(
                f"spaCy cannot tokenise the language {self._language!r}. Pass --languages with "
                f"codes such as en,fr, or xx for its neutral rules. spaCy says: {reason}"
            ) from None


def looks_untokenized(sentences: Sequence[Sequence[str]]) -> bool:
    """Say whether punctuation clings to words, or words to each other, in many sentences."""
    filled = [tokens for tokens in sentences if tokens]
    return 3 * sum(map(_is_raw, filled)) > len(filled)


def _is_raw(tokens: Sequence[str]) -> bool:
    return bool(
        _CLINGING_STOP.search(tokens[-1])
        or any(map(_CLINGING_MARK.search, tokens))
        or any(map(_UNSPACED_SCRIPT.search, tokens))
    )
