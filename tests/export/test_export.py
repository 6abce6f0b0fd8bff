import csv
import json
import random
from itertools import combinations, product

import pytest

from refiner.export import build_lexicon, extract_phrases, project_labels, project_spans
from refiner.export.moses import table_lines
from refiner.export.subwords import Segmentation
from refiner.formats.corpus import CorpusFiles, read_pairs
from refiner.formats.links import LinkFiles, read_links
from refiner.formats.word_list import read_dictionary
from refiner.records import LinkBlock, Pair


@pytest.fixture
def write(tmp_path):
    def files(**texts):
        for name, text in texts.items():
            (tmp_path / name).write_text(text, "utf-8")

    return files


def test_phrases_equal_a_brute_force_enumeration():
    rng = random.Random(0)
    for _ in range(400):
        height, width, longest = rng.randint(1, 6), rng.randint(1, 6), rng.randint(1, 7)
        links = list(
            {(rng.randrange(height), rng.randrange(width)) for _ in range(rng.randrange(7))}
        )
        spans = product(combinations(range(height + 1), 2), combinations(range(width + 1), 2))
        expected = [
            ((a, b), (c, d))
            for (a, b), (c, d) in spans
            if max(b - a, d - c) <= longest
            and any(a <= i < b for i, _ in links)
            and all((a <= i < b) == (c <= j < d) for i, j in links)
        ]
        assert sorted(extract_phrases(links, height, width, longest)) == expected


def test_phrases_take_in_unlinked_neighbours(cli, write):
    write(corpus="a ||| x y z|\n", links="0-1\n")
    assert sorted(cli("phrases", "corpus", "--links", "links").stdout.splitlines()) == [
        "a ||| x y z&#124; ||| 0-1",
        "a ||| x y ||| 0-1",
        "a ||| y z&#124; ||| 0-0",
        "a ||| y ||| 0-0",
    ]


def test_the_phrase_table_has_moses_scores_and_counts():
    pairs = [Pair(["a"], ["x"]), Pair(["a"], ["y", "z"]), Pair(["b"], ["x", "w"])]
    links = LinkBlock.from_lists([[(0, 0)], [(0, 0), (0, 1)], [(0, 0)]])
    assert list(table_lines(pairs, links, 7)) == [
        "a ||| x ||| 0.5 0.5 0.5 0.333333 ||| 0-0 ||| 2 2 1\n",
        "a ||| y z ||| 1 1 0.5 0.111111 ||| 0-0 0-1 ||| 1 2 1\n",
        "b ||| x w ||| 1 0.5 0.5 1 ||| 0-0 ||| 1 2 1\n",
        "b ||| x ||| 0.5 0.5 0.5 1 ||| 0-0 ||| 2 2 1\n",
    ]


def test_the_lexicon_counts_both_directions_and_folds_case_and_accents():
    words = [("Tea", "thé"), ("tea", "the\u0301"), ("tea", "tisane"), ("chai", "thé")]
    pairs = [Pair([source], [target]) for source, target in words]
    links = LinkBlock.from_lists([[(0, 0)]] * 4)
    entries = [("chai", "thé", 1, 1, 1 / 3), ("tea", "thé", 2, 2 / 3, 2 / 3)]
    assert build_lexicon(pairs, links) == [*entries, ("tea", "tisane", 1, 1 / 3, 1)]
    assert build_lexicon(pairs, links, top=1) == entries
    assert build_lexicon(pairs, links, min_count=2) == entries[1:]
    assert len(build_lexicon(pairs, links, keep_case=True)) == 4
    assert build_lexicon(pairs, LinkBlock.from_lists([[]] * 4)) == []


def test_lexicon_words_stay_text_and_read_back(cli, write, tmp_path):
    words = ["=cmd()", '"', "<script>", "'=x", "'s", "-", "#", "a,b"]
    write(corpus="".join(f"{word} ||| {word}\n" for word in words), links="0-0\n" * len(words))
    cli("lexicon", "corpus", "--links", "links", "-o", "words.tsv")
    rows = list(csv.reader((tmp_path / "words.tsv").read_text().splitlines(), delimiter="\t"))
    assert {len(row) for row in rows} == {5}
    assert ["'=cmd()", "'=cmd()", "1", "1", "1"] in rows
    assert read_dictionary(tmp_path / "words.tsv") == [(word, word) for word in sorted(words)]


def test_the_hansards_lexicon(hansards):
    pairs = read_pairs(CorpusFiles(hansards / "corpus.en", hansards / "corpus.fr"))
    links = read_links(LinkFiles((str(hansards / "peers/eflomal.forward.gz"),)))
    best = {entry.source: entry.target for entry in build_lexicon(pairs, links, top=1)}
    found = [best[word] for word in ("government", "house", "minister")]
    assert found == ["gouvernement", "chambre", "ministre"]


@pytest.mark.parametrize(
    ("tags", "links", "expected"),
    [
        ("B-X I-X O", [(0, 2), (1, 0), (2, 3)], "B-X I-X I-X O"),
        ("B-X B-X", [(0, 1), (1, 0)], "B-X B-X"),
        ("I-X I-Y", [(0, 0), (1, 1)], "B-X B-Y"),
        ("B-X I-X O", [(0, 0), (0, 2), (1, 3), (2, 1)], "O O B-X I-X"),
        ("B-X B-Y", [(0, 0), (1, 0), (1, 1)], "B-Y I-Y"),
        ("B-X O", [(1, 0)], "O"),
    ],
    ids=["reordered", "adjacent", "iob1", "stray link", "overlap", "unlinked"],
)
def test_spans_stay_well_formed(tags, links, expected):
    assert project_spans(tags.split(), links, len(expected.split())) == expected.split()


def test_plain_labels_go_by_majority():
    links = [(0, 0), (1, 0), (2, 0), (0, 2), (1, 2)]
    assert project_labels(["DET", "NOUN", "NOUN"], links, 3) == ["NOUN", "_", "DET"]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("O S-LOC\n\n", "O B-LOC E-LOC\nO\n"),
        ("ADP PROPN\n\n", "ADP PROPN PROPN\n_\n"),
        (
            "-DOCSTART- O\n\nin IN O\nHolland NNP B-LOC\n",
            "aux\tO\nPays\tB-LOC\nBas\tI-LOC\n\nx\tO\n\n",
        ),
    ],
)
def test_project_keeps_the_layout_and_scheme(cli, write, labels, expected):
    write(corpus="in Holland ||| aux Pays Bas\n||| x\n", links="0-0 1-1 1-2\n\n", labels=labels)
    assert cli("project", "corpus", "--links", "links", "--labels", "labels").stdout == expected


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("O O\nO\n", "line 2: 1 labels"),
        ("O O\n", "labels for 1 sentences, but corpus has 2"),
        ("a O\nb O\n\nc O\nz O\n", "line 5: pair 2 of corpus has the word 'd'"),
    ],
)
def test_labels_must_fit_the_source(cli, write, labels, message):
    write(corpus="a b ||| x\nc d ||| y\n", links="0-0\n0-0\n", labels=labels)
    done = cli("project", "corpus", "--links", "links", "--labels", "labels", ok=False)
    assert message in done.stderr and not done.stdout


def test_subword_links_are_all_pairs_of_pieces_and_map_back():
    rng = random.Random(0)
    pairs, word_links, piece_links = [], [], []
    for _ in range(200):
        sizes = [rng.choices([1, 2, 3], k=rng.randrange(5)) for _ in "st"]
        source = [piece for n in sizes[0] for piece in [rng.choice(["▁", "▁a"])] + ["b"] * (n - 1)]
        target = [piece for n in sizes[1] for piece in ["a@@"] * (n - 1) + ["b"]]
        words = [[word for word, n in enumerate(side) for _ in range(n)] for side in sizes]
        links = [link for link in product(*map(range, map(len, sizes))) if rng.random() < 0.3]
        cells = product(range(len(source)), range(len(target)))
        pairs.append(Pair(source, target))
        word_links.append(links)
        piece_links.append([(i, j) for i, j in cells if (words[0][i], words[1][j]) in links])
    segmentation = Segmentation(pairs, "pieces")
    pieces = segmentation.to_pieces(LinkBlock.from_lists(word_links))
    assert [pieces.links(n) for n in range(200)] == piece_links
    back = segmentation.to_words(pieces)
    assert [back.links(n) for n in range(200)] == word_links


def test_convert_between_formats_and_subwords(cli, write):
    write(
        corpus="a bc ||| xy z\n", pieces="▁a ▁b c ||| x@@ y z\n", links="0-1 1?0\n", one="a ||| x\n"
    )
    assert cli("convert", "links", "--format", "wpt").stdout == "0001 1 2 S\n0001 2 1 P\n"
    done = cli("convert", "links", "--format", "jsonl", "--corpus", "corpus")
    assert json.loads(done.stdout)["source"] == ["a", "bc"]
    split = cli("convert", "links", "--to-subwords", "pieces", "--corpus", "corpus").stdout
    assert split == "0-2 1?0 1?1 2?0 2?1\n"
    joined = cli("convert", "-", "--from-subwords", "pieces", stdin=split.encode())
    assert joined.stdout == "0-1 1?0\n"
    done = cli("convert", "links", "--to-subwords", "pieces", "--corpus", "one", ok=False)
    assert (
        "pieces, line 1: the source pieces '▁a ▁b c' do not spell the corpus's 'a'" in done.stderr
    )
