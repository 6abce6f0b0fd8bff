"""Write the Hansards release as text: release_text.py RELEASE SOURCE TARGET [PAIRS].

More pairs than it has are made by repeating it. In each further copy, the words that occur under
100 times are spelled anew, so the vocabulary grows in proportion: faster than in real text.
"""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, count, islice
from pathlib import Path

from refiner.experiments.hansards import Release

_COMMON = 100


def copies(sentences: list[Sequence[str]]) -> Iterator[str]:
    yield from map(" ".join, sentences)
    counts = Counter(map(str.lower, chain.from_iterable(sentences)))
    rare = {word for word in set(chain.from_iterable(sentences)) if counts[word.lower()] < _COMMON}
    for number in count():
        # The letter goes first, so that the word's prefixes are new too.
        spelled = {word: chr(ord("α") + number) + word for word in rare}
        yield from (" ".join(map(spelled.get, words, words)) for words in sentences)


if __name__ == "__main__":
    pairs = list(Release.open(sys.argv[1]).pairs(None))
    wanted = int(sys.argv[4]) if len(sys.argv) > 4 else len(pairs)
    for side, path in enumerate(sys.argv[2:4]):
        with Path(path).open("w", encoding="utf-8") as file:
            lines = islice(copies([pair[side] for pair in pairs]), wanted)
            file.writelines(line + "\n" for line in lines)
