"""Parts of speech and trees, carried into the translation's CoNLL-U."""

import json
import random
import re
from itertools import product

import networkx as nx
import numpy as np
import pytest
from support import random_heads

from refiner import RefinerError
from refiner.projection.eisner import best_tree

RELATIONS = {"DET": "det", "ADJ": "amod", "NOUN": "nsubj", "VERB": "root", "PUNCT": "punct"}


def sentence(words, tags=None, heads=None, key=1):
    rows = zip(words, tags or "_" * len(words), heads or "_" * len(words), strict=True)
    relations = RELATIONS if heads else {}
    lines = (
        f"{n}\t{word}\t_\t{tag}\t_\t_\t{head}\t{relations.get(tag, '_')}\t_\t_\n"
        for n, (word, tag, head) in enumerate(rows, 1)
    )
    return f"# sent_id = {key}\n{''.join(lines)}\n"


SOURCE = sentence(["The", "red", "car", "stops", "."], list(RELATIONS), [3, 3, 4, 0, 4])
WORDS, LINKS = ["La", "voiture", "rouge", "freine", "."], "0-0 1-2 2-1 3-3 4-4\n"
WANTED = sentence(WORDS, ["DET", "NOUN", "ADJ", "VERB", "PUNCT"], [2, 4, 2, 0, 4])


def without_confidence(text):
    return re.sub(
        r"\|?Confidence=[01]\.\d\d", lambda found: "" if found[0][0] == "|" else "_", text
    )


def is_tree(heads):
    graph = nx.DiGraph((head, word) for word, head in enumerate(heads))
    return heads.count(-1) == 1 and nx.is_arborescence(graph)


@pytest.fixture
def project(command):
    def run(target, options="", source=SOURCE, links=LINKS):
        return command(f"project s t --links links {options}", s=source, t=target, links=links)

    return run


@pytest.mark.parametrize("options", ["", "--label-column head", "--label-column 7"])
def test_the_targets_own_file_is_filled_in(project, caplog, options):
    def own(text):
        text = text.replace("2\tvoiture\t_", "2-3\tvr" + "\t_" * 8 + "\n2\tvoiture\tlemma")
        return "# newdoc\n" + text.replace("\t_\n5", "\tSpaceAfter=No\n4.1\tx" + "\t_" * 8 + "\n5")

    found = project(own(sentence(WORDS)), options)
    assert without_confidence(found) == own(WANTED) and found.count("Confidence=") == 5
    assert caplog.messages[-1] == "Sentences: 1 placed, 0 of them doubtful, 0 lost."


def test_text_becomes_conllu(project):
    found = without_confidence(project("La voiture rouge freine.\n", "--tokenize"))
    wanted = WANTED.replace("\n", "\n# text = La voiture rouge freine.\n", 1)
    assert found == wanted.replace("\t_\n5", "\tSpaceAfter=No\n5")


def test_filled_cells_stay_unless_they_are_overwritten(project, caplog):
    given = sentence(WORDS, ["X", "_", "_", "_", "_"], ["_", "_", 4, "_", "_"])
    rows = [line.split("\t") for line in project(given).splitlines()[1:6]]
    assert [row[3] for row in rows[:2]] == ["X", "NOUN"] and [row[6] for row in rows] == list(
        "24404"
    )
    assert "UPOS, HEAD that are filled already are kept" in caplog.text
    assert without_confidence(project(given, "--overwrite")) == WANTED
    assert project(WANTED) == WANTED and "Another 1 needed no placing" in caplog.text
    circle = sentence(WORDS, heads=[2, 1, "_", "_", "_"])
    assert project(circle) == circle and caplog.messages[-1].endswith("1 lost.")


def test_only_the_surer_sentences_are_kept(project, caplog):
    source = SOURCE + SOURCE.replace("= 1", "= 2")
    found = project(
        sentence(WORDS, key=2) + sentence(WORDS), "--min-confidence 0.5", source, LINKS + "0-0\n"
    )
    assert without_confidence(found) == WANTED
    assert caplog.messages[-1] == "Sentences: 1 placed, 1 doubtful and left out, 0 lost."


def test_one_column_may_be_asked_for(project):
    found = project(sentence(WORDS), "--label-column upos")
    assert found == sentence(WORDS, ["DET", "NOUN", "ADJ", "VERB", "PUNCT"])


def test_heads_make_a_tree_in_any_format(project, command):
    source = json.dumps({"tokens": list("abcde"), "head": [3, 3, 4, 0, 4]})
    found = project(" ".join(WORDS), "--label-column head", source)
    assert json.loads(found)["head"] == [2, 4, 2, 0, 4]
    corpus = f"The red car stops . ||| {' '.join(WORDS)}\n"
    found = command(
        "project corpus --labels s --links links --label-column head", corpus=corpus, s=SOURCE
    )
    assert without_confidence(found).endswith(WANTED.partition("\n")[2])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (sentence("ab", heads=[2, 1]), "form a cycle"),
        (sentence("ab", heads=[0, 7]), "s, line 3: the head '7'"),
        (sentence("ab"), "no word has a UPOS or a HEAD"),
    ],
)
def test_a_bad_treebank_is_refused(project, source, message):
    with pytest.raises(RefinerError, match=message):
        project("x y\n", source=source, links="0-0\n")


def test_any_links_give_one_tree_for_each_sentence(project, caplog):
    conllu, rng = pytest.importorskip("conllu"), random.Random(0)
    source, target, links = "", [], ""
    for key in range(200):
        length, other = rng.randint(1, 9), rng.randrange(12)
        heads = [head + 1 for head in random_heads(rng, length)]
        source += sentence(
            rng.choices("ab.", k=length), rng.choices(list(RELATIONS), k=length), heads, key
        )
        target.append(rng.choices(["x", "Y", ",", "#", "_"], k=other))
        cells = product(range(length), range(other))
        links += " ".join(f"{i}-{j}" for i, j in cells if rng.random() < 0.15) + "\n"
    text = "".join(" ".join(words) + "\n" for words in target)
    found = conllu.parse(project(text, source=source, links=links))
    for key, (words, tokens) in enumerate(zip(target, found, strict=True)):
        assert [token["form"] for token in tokens] == (words or ["_"])
        assert tokens.metadata["sent_id"] == str(key) and is_tree([t["head"] - 1 for t in tokens])
        for token in tokens:
            assert (
                token["upos"] in {*RELATIONS, "X"} and 0 <= float(token["misc"]["Confidence"]) <= 1
            )
            assert token["deprel"] != "_" and (token["deprel"] == "root") == (token["head"] == 0)
    empty = target.count([])
    assert re.fullmatch(rf"Sentences: {200 - empty} placed, .*, {empty} lost.", caplog.messages[-1])


def test_the_search_finds_the_best_of_all_projective_trees():
    def is_projective(heads):
        arcs = [sorted(arc) for arc in enumerate(heads)]
        return not any(a < c < b < d for (a, b), (c, d) in product(arcs, arcs))

    rng = np.random.default_rng(0)
    for length in range(1, 6):
        every = map(list, product(range(-1, length), repeat=length))
        trees = [heads for heads in every if is_projective(heads) and is_tree(heads)]
        for _ in range(20):
            scores = rng.normal(size=(length + 1, length))
            best = max(trees, key=lambda heads: scores[heads, range(length)].sum())
            assert best_tree(scores[:-1], scores[-1]) == best


def test_any_part_of_a_tree_is_completed(project):
    """The known arcs may cross."""
    rng, known = random.Random(0), []
    for _ in range(100):
        known.append([head + 1 if rng.random() < 0.6 else "_" for head in random_heads(rng, 5)])
    source = "".join(SOURCE.replace("= 1", f"= {key}") for key in range(100))
    target = "".join(sentence(WORDS, heads=heads, key=key) for key, heads in enumerate(known))
    blocks = project(target, source=source, links=LINKS * 100).split("\n\n")
    for given, block in zip(known, blocks, strict=False):
        heads = [int(line.split("\t")[6]) for line in block.splitlines()[1:]]
        assert is_tree([head - 1 for head in heads])
        assert all(old in ("_", new) for old, new in zip(given, heads, strict=True))
