"""Messages name the command line's options. Under `Aligner`, they name its arguments instead."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from refiner.errors import RefinerError

Item = TypeVar("Item")

_OWN = "parser|parses|target-parser|target-parses|links|gold-lines|gold|corrections|threads|device"
_OF_FILES = {"columns": "columns", "encoding": "encoding", "corpus-format": "format"}
_CHANGES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"--set ([\w.]+)=(\w+)", r'settings={"\1": \2}'),
    (r"--set\b", "`settings`"),
    (r"--iterations (\d+)", r'settings={"iterations": \1}'),
    (r"--encoder (\w+)", r'settings={"features.encoder.model": "\1"}'),
    (r"--dictionary FILE", 'settings={"features.dictionary.path": FILE}'),
    (r"--config (\w+)", r'Aligner("\1")'),
    (r"--save DIR", "`Aligner.save`"),
    (r"--tokenize\b", "tokenize=True"),
    (r"--(no-)?header\b", lambda found: f"CorpusFiles(header={not found[1]})"),
    (rf"--({'|'.join(_OF_FILES)})\b", lambda found: f"CorpusFiles({_OF_FILES[found[1]]}=...)"),
    (rf"--({_OWN}|languages)\b(?: FILE)?", lambda found: f"`{found[1].replace('-', '_')}`"),
]
_is_in_python = ContextVar("is_in_python", default=False)


@contextmanager
def python_terms() -> Iterator[None]:
    """Reword the errors and notices of this block, or of the function that it decorates."""
    token = _is_in_python.set(True)
    try:
        yield
    except RefinerError as error:
        error.args = (_reworded(str(error)),)
        raise
    finally:
        _is_in_python.reset(token)


def each_in_python_terms(items: Iterator[Item]) -> Iterator[Item]:
    while True:
        with python_terms():
            if (item := next(items, None)) is None:
                return
        yield item


def _reworded(message: str) -> str:
    for pattern, replacement in _CHANGES:
        message = re.sub(f"(?<![^ (]){pattern}", replacement, message)
    return message


def _reword_record(record: logging.LogRecord) -> bool:
    if _is_in_python.get():
        record.msg, record.args = _reworded(record.getMessage()), None
    return True


logging.getLogger("refiner").addFilter(_reword_record)
