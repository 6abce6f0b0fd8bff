"""Raw text: its tokens, the words that they fold to, and spans of characters."""

import io
import json
import random

import pytest
from click.testing import CliRunner
from conftest import ROOT

from refiner import Aligner, Alignment, CorpusFiles, RefinerError
from refiner.cli.main import refiner
from refiner.core.folding import fold
from refiner.formats.corpus import read_pairs
from refiner.formats.text.tokenizing import tokenizer_for
from refiner.parsing.sources import read_sources

SOURCE, TARGET = "The  red car.", "La voiture rouge."
FAMILY = "👨\u200d👩\u200d👧"


@pytest.fixture(scope="module")
def raw(demo):
    lines = [line.replace(" .", ".").replace(" ,", ",") for line in demo.lines]
    return [tuple(line.split(" ||| ")) for line in lines]


@pytest.fixture(scope="module")
def aligner(raw):
    return Aligner(tokenize=True, languages=("en", "fr"), threads=1).fit(raw)


@pytest.mark.parametrize(
    ("language", "text", "tokens"),
    [
        ("xx", "我今天买了一本书。", "我 今 天 买 了 一 本 书 。"),
        ("xx", "私はコーヒーを飲む。", "私 は コーヒー を 飲 む 。"),
        ("xx", "ฉันไปโรงเรียน", "ฉั น ไป โร ง เรี ย น"),
        ("xx", "我 今天 买了 一本 书 。", "我 今天 买了 一本 书 。"),
        ("xx", "나는 책을 샀다.", "나는 책을 샀다 ."),
        ("zh", "我买了iPhone 15", "我 买 了 iPhone 15"),
        ("zh-CN", "价格是3.5元，好吗？", "价 格 是 3.5 元 ， 好 吗 ？"),
        ("en", "<b>red</b> car", "red car"),
        ("en", '<a href="x>y" download>it\'s</a><br/>me<!-- a > b -->', "it 's me"),
        ("en", "a < b and c > d", "a < b and c > d"),
        ("xx", "salt &amp; pepper", "salt &amp; pepper"),
        ("xx", "&quot;caf&eacute;&#34;&nbsp;&own;", "&quot; caf&eacute; &#34; &own;"),
        ("xx", f"us{FAMILY}👍🏽🇳🇱🇫🇷❤️1️⃣!", f"us {FAMILY} 👍🏽 🇳🇱 🇫🇷 ❤️ 1️⃣ !"),
        ("xx", "\u200fone\u200b, t\u00adwo.\u200f \u200b", "\u200fone\u200b , t\u00adwo .\u200f"),
        ("none", "well-known <b>U.S.</b>, too.", "well-known U.S. , too."),
    ],
)
def test_tokens_are_slices_of_the_text(language, text, tokens):
    split = tokenizer_for(language)(text)
    found, spans = split.tokens, split.spans
    assert found == tokens.split(" ") == [text[start:stop] for start, stop in spans]


@pytest.mark.parametrize("language", ["ja", "th", "ko", "vi"])
def test_no_language_needs_a_further_install(language):
    assert len(tokenizer_for(language)("私は本を買った。ฉันไปโรงเรียน")) > 5


def test_tokens_never_overlap_and_lose_no_letter():
    pieces = [*"aé.,' 语のカーเก้\u200b\u200d\u00a0<>&;", FAMILY, "🇳", "&lt;", "<_>"]
    for seed in range(300):
        text = "".join(random.Random(seed).choices(pieces, k=20))
        split = tokenizer_for("xx")(text)
        tokens, spans = split.tokens, split.spans
        assert all(tokens) and " " not in "".join(tokens)
        assert (bounds := [end for span in spans for end in span]) == sorted(bounds)
        assert all("".join(tokens).count(letter) == text.count(letter) for letter in "é语のカเก")


@pytest.mark.parametrize(
    ("one", "other"),
    [("car\u200f", "car"), ("\u200bcar", "Car"), ("İstanbul", "istanbul"), ("STRASSE", "straße")],
)
def test_spellings_of_one_word_are_one_to_the_model(demo, one, other):
    pairs = [(line.replace("car ", f"{one} ").split(" ||| ")) for line in demo.lines]
    aligner = Aligner("paper", settings={"iterations": 0}, threads=1).fit(pairs)
    first, second = (aligner.align_pair(word, "voiture") for word in (one, other))
    assert first.links == second.links == [(0, 0)] and first.probabilities == second.probabilities
    assert (first.source, second.source) == ([one], [other])


def test_a_token_of_invisible_marks_stays_a_word():
    assert fold("\u200b \u200fa\u200f \u200f\u200b") == "\u200b a \u200f\u200b"


def test_an_old_model_folds_as_it_did_also_when_saved_again(tmp_path):
    Aligner.load(ROOT / "tests/stored/v1/paper").save(tmp_path / "again")
    for folder in (ROOT / "tests/stored/v1/paper", tmp_path / "again"):
        old = Aligner.load(folder)
        assert old.align_pair("car", "voiture").links
        assert not old.align_pair("car\u200f", "voiture").links


def test_a_dictionary_is_folded_as_the_text_is():
    settings = {"features.dictionary.entries": [("Straße", "rue")], "iterations": 0}
    found = Aligner(settings=settings).fit_align([("STRASSE\u200f x y", "v w rue")])
    assert (0, 2) in found[0].links


def test_links_are_spans_of_the_given_strings(aligner):
    found = aligner.align_pair(SOURCE, TARGET)
    words = [(SOURCE[slice(*left)], TARGET[slice(*right)]) for left, right in found.spans]
    assert words == [("The", "La"), ("red", "rouge"), ("car", "voiture"), (".", ".")]
    assert TARGET[slice(*found.project(5, 12))] == "voiture rouge"
    assert TARGET[slice(*found.project(6, 7))] == "rouge"
    assert found.project(3, 5) is found.project(6, 6) is found.project(40, 50) is None
    with pytest.raises(RefinerError, match="not a span"):
        found.project(5, 2)


def test_spans_need_no_tokeniser():
    assert Alignment(["ab", "c"], ["x", "yz"], [(0, 1)], [1.0], 1.0).spans == [((0, 2), (2, 4))]
    pairs = [("a b", ["x"]), (" a \t b", "x")]
    found = Aligner(settings={"iterations": 0}).fit_align(pairs)
    assert [one.source_spans for one in found] == [[(0, 1), (2, 3)], [(1, 2), (5, 6)]]


def test_every_method_tokenises_strings_and_keeps_lists(aligner):
    tokens = ["The", "red", "car", "."]
    assert aligner.explain(SOURCE, TARGET).source == tokens
    listed, split = aligner.stream([(["car."], TARGET), (SOURCE, TARGET)])
    assert (listed.source, listed.source_spans, split.source) == (["car."], [(0, 4)], tokens)


def test_the_api_and_the_command_agree_and_models_remember(aligner, raw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "raw").write_text("".join(f"{s} ||| {t}\n" for s, t in raw), "utf-8")
    wanted = aligner.align(raw)
    aligner.save("api")

    def run(line):
        assert CliRunner().invoke(refiner, f"{line} -o out", catch_exceptions=False).exit_code == 0
        return (tmp_path / "out").read_text("utf-8").splitlines()

    assert run("align raw --tokenize --languages en,fr --save cli") == list(map(str, wanted))
    for model in ("api", "cli"):
        assert run(f"apply {model} raw") == list(map(str, wanted))
        assert Aligner.load(model).align(raw) == Aligner.load(model).align("raw") == wanted
    unsplit = json.loads(run("apply cli raw --set tokenize=false --format jsonl")[0])
    assert unsplit["source"] == raw[0][0].split()
    assert Aligner(aligner.config).config["languages"] == ("en", "fr")
    assert Aligner(languages="en, fr").config["languages"] == ("en", "fr")


@pytest.mark.parametrize("tokenize", [False, True])
def test_a_placeholder_gets_no_links(demo, tokenize):
    pairs = [("<range>", "voiture"), ("the car", "<range>"), ("car", "voiture"), *demo.pairs]
    found = Aligner(settings={"iterations": 0}, tokenize=tokenize).fit_align(pairs)
    assert [one.links for one in found[:3]] == [[], [], [(0, 0)]]


def test_test_sets_give_the_text_of_their_segments(tmp_path):
    source, target = tmp_path / "source.xml", tmp_path / "target.sgm"
    source.write_text(
        '<?xml version="1.0"?>\n<mteval>\n<doc docid="1">\n<description>A talk</description>\n'
        '<seg id="1"> salt &amp; pepper </seg>\n<seg id="2"/>\n<seg id="3">a\nb</seg>\n</doc>\n'
    )
    target.write_text(
        "<refset>\n<p>\n<seg id=1>sel & poivre</seg>\n</p>\n<seg id=2></seg><seg id=3>c</seg>\n"
    )
    pairs = [tuple(map(" ".join, pair[:2])) for pair in read_pairs(CorpusFiles(source, target))]
    assert pairs == [("salt & pepper", "sel & poivre"), ("", ""), ("a b", "c")]
    assert [" ".join(p.source) for p in read_sources(CorpusFiles(source))] == [s for s, _ in pairs]
    target.write_text("<doc>\n<seg>a\n<seg>b</seg>\n")
    with pytest.raises(RefinerError, match=r"target\.sgm, line 2: <seg> and </seg>"):
        list(read_pairs(CorpusFiles(source, target)))


@pytest.mark.parametrize("text", ["a b\n", "a b ||| x\n", '{"source": "a b", "target": "x"}\n'])
def test_the_text_to_parse_may_be_piped_in_any_format(monkeypatch, text):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert [pair.source.tokens for pair in read_sources(CorpusFiles("-"))] == [["a", "b"]]
