"""Sorting more lines than memory holds."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing

from refiner.formats.text.output import scratch_folder

_KILOBYTES_IN_MEMORY = 16_000


def sorted_lines(lines: Iterable[str]) -> Iterator[str]:
    """Yield the lines in the order of `LC_ALL=C sort`, by SQLite's external merge sort."""
    with scratch_folder() as folder, closing(sqlite3.connect(folder / "lines")) as database:
        try:
            database.execute(f"PRAGMA cache_size = -{_KILOBYTES_IN_MEMORY}")
            database.execute("CREATE TABLE lines (line TEXT)")
            database.executemany("INSERT INTO lines VALUES (?)", zip(lines))
            yield from (line for (line,) in database.execute("SELECT * FROM lines ORDER BY 1"))
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from error
