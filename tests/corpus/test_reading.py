"""The kernels that read text, against Python's own strings."""

import random

import numpy as np
import pytest
from anyascii import anyascii

from refiner.core.letters import LONGEST
from refiner.core.storage import Packed
from refiner.corpus.batching import Batcher
from refiner.corpus.vocabulary import VocabularyBuilder
from refiner.features.batch import pairs_of
from refiner.features.strings import Names, Strings
from refiner.formats.corpus import CorpusFiles
from refiner.pipeline.inputs import Inputs
from refiner.records import Pair, TextPair

LETTERS = 'abAZ"\\,u/\x01\x08\x7fée\u0301ΣİЖь猫\u00a0\u2000\u200b😀'


def random_words(rng, count, letters=LETTERS):
    return ["".join(rng.choices(letters, k=rng.randint(1, 3))) for _ in range(count)]


def contents(batches):
    packed = [Packed.of(batch) for batch in batches]
    return [(part.structure, [array.tobytes() for array in part.arrays]) for part in packed]


@pytest.mark.parametrize("lowercase", [True, False])
@pytest.mark.parametrize("most_pairs", [1, 90])
def test_a_file_gives_the_batches_of_its_token_lists(tmp_path, monkeypatch, lowercase, most_pairs):
    monkeypatch.setattr("refiner.corpus.batching.MOST_PAIRS", most_pairs)
    rng = random.Random(0)
    pairs = [Pair(*(random_words(rng, rng.randint(0, 9)) for _ in "st")) for _ in range(300)]
    paths = tmp_path / "source", tmp_path / "target"
    for side, path in enumerate(paths):
        gaps = rng.choices([" ", " ", "  ", "\t"], k=len(pairs))
        lines = (gap.join(["", *pair[side], "\n"]) for gap, pair in zip(gaps, pairs, strict=True))
        path.write_text("".join(lines), "utf-8")

    def read(source):
        batcher = Batcher(VocabularyBuilder(), VocabularyBuilder(), lowercase, max_length=8)
        return list(batcher.batches(Inputs(source).parsed_pairs(None)))

    from_file, from_lists = read(CorpusFiles(*paths)), read(pairs)
    monkeypatch.setattr("refiner.corpus.batching._WORTH_A_KERNEL", 10**9)
    assert contents(from_file) == contents(from_lists) == contents(read(pairs))
    assert [pair.as_lists() for batch in from_file for pair in pairs_of(batch)] == pairs


@pytest.mark.parametrize("odd", ["", "New York", "\ud800", "\n"])
@pytest.mark.parametrize("place", [0, 150, 299])
def test_listed_tokens_may_be_empty_or_hold_anything(odd, place):
    tokens = random_words(random.Random(1), 300)
    tokens[place] = odd
    batcher = Batcher(VocabularyBuilder(), VocabularyBuilder(), True, 2000)
    side = batcher.batch([(TextPair.of(Pair(tokens, ["x"])), None)], 0).source
    assert side.tokens.tolist() == tokens
    assert np.array_equal(side.tokens.codes, Strings.of(tokens).codes)


@pytest.mark.parametrize("count", [0, 1, 500])
def test_letters_equal_code_points_and_romanise(count):
    words = random_words(random.Random(count), count, LETTERS + " \n\t\ud800")
    words += ["", '", "', "猫" * 70, "x" * 70][: count // 100]
    letters = Names.of(words)._letters

    def spelled(found):
        return [
            "".join(map(chr, found.points[start:stop]))
            for start, stop in zip(found.offsets, found.offsets[1:], strict=False)
        ]

    assert spelled(letters) == words
    assert letters.initials().tolist() == [[word[n : n + 1] for word in words] for n in (0, 1)]
    assert spelled(letters.romanised()) == [
        (anyascii(word).lower() or word)[:LONGEST] for word in words
    ]
