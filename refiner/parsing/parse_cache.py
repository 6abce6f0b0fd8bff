"""The parse cache: one SQLite file, whose transactions survive kills and concurrent runs.

Layout 1 is the table parses(key, parse). `key` is the first 16 bytes of the SHA-256 of the compact
ASCII JSON [model identity, words]. `parse` is the JSON [heads, relations, tags, lemmas] under zlib,
whose checksum reveals damage. Another layout must take another file name.
"""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import cache

from refiner.core.cache import cache_folder
from refiner.messages import log
from refiner.parsing.spacy_model import Words
from refiner.records import Parse

FILE_NAME = "parses-v1.sqlite3"
SECONDS_TO_WAIT_FOR_OTHER_RUNS = 10
_LAYOUT = "CREATE TABLE IF NOT EXISTS parses (key BLOB PRIMARY KEY, parse BLOB)"

_to_json = json.JSONEncoder(separators=(",", ":")).encode


class ParseStore:
    """One model's cached parses. A fault costs a warning and the time to parse again."""

    def __init__(self, model_identity: str) -> None:
        self._identity = model_identity
        self._path = cache_folder() / FILE_NAME
        self._readable = self._writable = True
        self._warn_once = cache(log.warning)

    def find(self, sentences: Iterable[Words]) -> dict[Words, Parse]:
        found: dict[Words, Parse] = {}

        def read(database: sqlite3.Connection) -> None:
            for words in sentences:
                query = "SELECT parse FROM parses WHERE key = ?"
                row = database.execute(query, (self._key(words),)).fetchone()
                if row and (parse := self._decode(row[0], len(words))):
                    found[words] = parse

        self._readable = self._readable and self._succeeds(read, "used")
        return found

    def keep(self, parses: Mapping[Words, Parse]) -> None:
        if self._readable and self._writable:
            rows = [
                (self._key(words), zlib.compress(_to_json(parse).encode()))
                for words, parse in parses.items()
            ]
            query = "INSERT OR REPLACE INTO parses VALUES (?, ?)"
            self._writable = self._succeeds(lambda base: base.executemany(query, rows), "written")

    def _succeeds(self, transaction: Callable[[sqlite3.Connection], object], verb: str) -> bool:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            database = sqlite3.connect(self._path, timeout=SECONDS_TO_WAIT_FOR_OTHER_RUNS)
            with closing(database), database:
                database.execute(_LAYOUT)
                transaction(database)
        except (OSError, sqlite3.Error) as error:
            self._warn_once(
                f"The parse cache {self._path} cannot be {verb} ({error}), so new parses are not "
                "kept. Delete it, or point REFINER_CACHE at a writable folder."
            )
            return False
        return True

    def _key(self, words: Words) -> bytes:
        return hashlib.sha256(_to_json([self._identity, words]).encode()).digest()[:16]

    def _decode(self, stored: bytes, length: int) -> Parse | None:
        try:
            parse = Parse(*json.loads(zlib.decompress(stored).decode()))
            if all(len(column) == length for column in parse):
                return parse
        except (zlib.error, ValueError, TypeError):
            pass
        self._warn_once(f"The parse cache {self._path} has damaged entries; they are parsed again.")
        return None
