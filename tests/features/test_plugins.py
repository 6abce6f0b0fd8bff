"""Features and seeds from users: the contract, the registry, and their errors."""

from itertools import count

import numpy as np
import pytest
from conftest import ROOT
from support import demo_score

from refiner import Aligner, RefinerError
from refiner.features import (
    Anchors,
    ColumnBlock,
    Labels,
    Suggestions,
    Words,
    feature,
    sentence_feature,
)
from refiner.features.decorators import FEATURES
from refiner.seeds import seed
from refiner.settings.parts import load_plugins
from refiner.testing import check_feature

EXAMPLE = ROOT / "examples" / "custom_feature.py"
HEADER = "import numpy as np\nfrom refiner.features import *\n"
_numbers = count()


def register(function, decorator=feature):
    name = f"test_{next(_numbers)}"
    decorator(name)(function)
    return name


@pytest.mark.parametrize("name", sorted(set(FEATURES.built_in) - {"encoder"}))
def test_built_in_features_keep_the_contract(name):
    check_feature(name, **({"entries": [("red", "rouge")]} if name == "dictionary" else {}))


def test_the_example_is_short_keeps_the_contract_and_changes_the_links(demo):
    assert len(EXAMPLE.read_text().splitlines()) < 30
    check_feature(*load_plugins([EXAMPLE]))
    plain, changed = (
        Aligner("paper", plugins=plugins).fit_align(demo.pairs) for plugins in ([], [EXAMPLE])
    )
    assert list(map(str, plain)) != list(map(str, changed))


def test_the_contract_test_catches_leaks_and_changes():
    def clobber(batch, candidates):
        candidates.probability[:] = 0
        return candidates.probability

    with pytest.raises(AssertionError, match="alone"):
        check_feature(register(lambda batch, candidates: candidates.source))
    with pytest.raises(AssertionError, match="changes the arrays"):
        check_feature(register(clobber))


def offset(batch, candidates):
    return batch.source.position[candidates.source] - batch.target.position[candidates.target]


def previous_word(batch, candidates):
    word = np.flatnonzero(batch.source.position > 0)
    return Anchors(word, word - 1, "previous", 3)


KINDS = {
    "number": register(lambda batch, candidates: np.abs(offset(batch, candidates))),
    "label": register(lambda batch, candidates: Labels(offset(batch, candidates))),
    "strings": register(lambda batch, candidates: offset(batch, candidates).astype(str)),
    "anchor": register(previous_word),
    "sentence": register(
        lambda sentence: [abs(i - j) for i, j in sentence.links], sentence_feature
    ),
}


@pytest.mark.parametrize("config", ["paper", "self_trained"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_feature_informs_both_scorers(demo, config, kind):
    name = KINDS[kind]
    check_feature(name)
    others = dict.fromkeys(["adjacency", "context", "position"], False)
    aligner = Aligner(config, settings={"features": {**others, name: True}}).fit(demo.pairs)
    the_and_the = {
        (link.source, link.target): link
        for link in aligner.explain("the dog and the cat", "le chien et le chat").candidates
    }
    assert the_and_the[3, 3].parts[name] > the_and_the[3, 0].parts[name]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda batch, candidates: 1 / 0, r"test_plugins.py, line \d+: ZeroDivisionError"),
        (lambda batch, candidates: [1.0], r"shape is \(1,\)"),
        (lambda batch, candidates: np.full(len(candidates), np.nan), "NaN"),
        (lambda batch, candidates: ColumnBlock(("a",), [[1.0]]), r"shape \(1, 1\)"),
        (lambda batch, found: ColumnBlock(("a", "a"), [found.probability] * 2), "all different"),
        (lambda batch, found: (ColumnBlock(("a",), [found.probability]),) * 2, "all different"),
        (lambda batch, found: ColumnBlock(("a",), Words([batch.source.ids], None)), "each side"),
        (lambda batch, found: ColumnBlock(("a",), [found.probability + np.inf]), "infinity"),
        (lambda batch, candidates: None, "return statement"),
        (lambda batch, candidates: Anchors([0], [10**6], "x"), "outside the batch"),
        (lambda batch, candidates: Anchors([0], [len(batch.source) - 1], "x"), "same sentence"),
        (lambda batch, candidates: Anchors([0, 1], [1], "x"), "differ in length"),
    ],
)
@pytest.mark.parametrize("config", ["paper", "default"])
def test_a_faulty_feature_is_named(demo, config, function, message):
    name = register(lambda batch, candidates: function(batch, candidates))
    with pytest.raises(RefinerError, match=f"'{name}'.*{message}"):
        Aligner(config, settings={f"features.{name}": True}).fit(demo.pairs[:20])


@pytest.mark.parametrize("config", ["paper", "self_trained", "default"])
def test_blocks_of_columns_count_as_a_dict_of_them_does(demo, config):
    def columns(batch, candidates):
        odd = batch.source.position % 2, batch.target.position % 3
        same = odd[0][candidates.source] == odd[1][candidates.target]
        return {"same": same, "rank": odd[0][candidates.source], "odd": Words(*odd)}

    def blocks(batch, candidates):
        same, rank, odd = columns(batch, candidates).values()
        by_word = ColumnBlock(("odd",), Words([odd.source], [odd.target]))
        return [ColumnBlock(("same", "rank"), [same, rank]), by_word]

    def explained(function):
        aligner = Aligner(config, settings={f"features.{(name := register(function))}": True})
        links = aligner.fit(demo.pairs[:80]).explain(*demo.pairs[0]).candidates
        return [sorted(v for k, v in link.parts.items() if k.startswith(name)) for link in links]

    assert any(found := explained(blocks)) and found == explained(columns)


def test_a_hint_that_is_given_twice_counts_once(demo):
    def seeded(times):
        class Firsts:
            def __call__(self, batch, candidates):
                return np.zeros(len(candidates))

            def hints(self, batch):
                ends = (side.offsets[:-1].repeat(times) for side in (batch.source, batch.target))
                return Suggestions(*ends, 0.9)

        settings = {"iterations": 0, f"features.{register(Firsts)}": True}
        return [own.probabilities for own in Aligner(settings=settings).fit_align(demo.pairs[:40])]

    assert seeded(2) == seeded(1) != seeded(0)


def test_plugin_files_through_the_command(cli, demo, tmp_path):
    (tmp_path / "features.py").write_text(
        HEADER
        + '@sentence_feature("gap")\ndef gap(sentence, most: int = 3):\n    """How far apart."""\n'
        "    assert most == 5\n    return [min(abs(i - j), most) for i, j in sentence.links]\n"
    )
    assert (
        "gap\n    How far apart.\n    most = 3" in cli("features", "--plugin", "features.py").stdout
    )
    options = demo.corpus, "--plugin", "features.py", "--set"
    assert len(cli("align", *options, "features.gap.most=5").stdout.splitlines()) == len(demo.lines)
    assert "'gap' failed at" in cli("align", *options, "features.gap.most=4", ok=False).stderr
    assert "Did you mean 'most'?" in cli("align", *options, "features.gap.mots=4", ok=False).stderr
    assert "valid integer" in cli("align", *options, "features.gap.most=few", ok=False).stderr


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ('@feature("adjacency")\ndef mine(b, c): pass', "'adjacency' is used twice"),
        (
            '@feature("a")\ndef one(b, c): pass\n@feature("a")\ndef two(b, c): pass',
            "'a' is used twice",
        ),
        ("@feature\ndef mine(b, c): pass", "'mine' is not a feature name"),
        ("def broken(:", "SyntaxError"),
        ("x = 1", "defines no feature"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, code, message):
    (tmp_path / "mine.py").write_text(HEADER + code)
    with pytest.raises(RefinerError, match=message):
        Aligner(plugins=[tmp_path / "mine.py"])


def test_an_unknown_feature_gets_a_suggestion():
    with pytest.raises(
        RefinerError, match=r"no feature named 'adjacancy'. Did you mean 'adjacency'"
    ):
        Aligner(settings={"features.adjacancy": True})


def test_an_installed_feature_is_found_by_its_entry_point(cli, demo, tmp_path):
    (tmp_path / "shipped.py").write_text(
        HEADER + '@feature("shipped")\ndef f(b, c):\n    return b.source.position[c.source]\n'
    )
    (info := tmp_path / "shipped-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: shipped\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[refiner.features]\nshipped = shipped\n")
    assert "\nshipped\n" in cli("features").stdout
    assert "shipped" in cli("explain", demo.corpus, "--set", "features.shipped=true").stdout
    assert "shipped" in cli("explain", demo.corpus, "--plugin", "shipped").stdout


@seed("diagonal")
class Diagonal:
    def __init__(self, strength: float = 0.9):
        self.strength = strength

    def fit(self, corpus):
        return {"pairs": len(corpus)}

    def links(self, state, batch):
        source, target = batch.source, batch.target
        place = (source.progress * target.lengths[source.pair]).astype(int)
        return Suggestions(
            np.arange(len(source)), target.offsets[source.pair] + place, self.strength
        )


def test_a_users_seed_is_refined_and_saved(demo, tmp_path):
    before = Aligner("paper", settings={"seed": "diagonal", "iterations": 0})
    alignments = before.fit_align(demo.pairs)
    after = Aligner("paper", settings={"seed": "diagonal"}).fit_align(demo.pairs)
    assert demo_score(after).aer < demo_score(alignments).aer - 5
    before.save(tmp_path / "model")
    assert Aligner.load(tmp_path / "model").align(demo.pairs) == alignments
