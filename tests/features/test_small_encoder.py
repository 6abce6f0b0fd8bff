"""The small encoder, with its real weights."""

import numpy as np
import pytest
from conftest import ROOT
from support import demo_gold, demo_score, tiny_model

from refiner import Aligner, RefinerError
from refiner.features.builtin.encoder.download import TOKENIZER, published_files
from refiner.features.builtin.encoder.encoding import JoinedTokens, windows
from refiner.features.builtin.encoder.pieces import PieceSplitter, vocabulary_of
from refiner.testing import check_feature

SMALL = {"features.encoder.model": "small"}


def test_windows_keep_every_piece_once_with_context_around_it():
    for length in range(1, 60):
        pieces = list(range(length))
        assert [p for window, kept in windows(length, 16) for p in pieces[window][kept]] == pieces
        for window, kept in windows(length, 16):
            seen, used = pieces[window], pieces[window][kept]
            assert (
                len(seen) <= 16
                and seen[0] <= max(used[0] - 4, 0)
                and seen[-1] >= min(used[-1] + 4, length - 1)
            )


def test_tokens_get_the_pieces_that_they_overlap():
    names = [
        "<s> ",
        "<pad> ",
        "</s> ",
        "<unk> ",
        ",",
        ".",
        "▁",
        "▁中国",
        "政府",
        "▁a",
        "b",
        *"a中国政府",
    ]
    split = PieceSplitter(names, [-1.0] * 11 + [-9.0] * 5)

    def pieces(tokens, is_joined):
        ids, rows, starts = split(JoinedTokens(tokens, [is_joined] * len(tokens)))
        return [" ".join(names[n] for n in ids[part]) for part in np.split(rows, starts[1:])]

    assert pieces([*"中国政府", "，"], True) == ["▁中国", "▁中国", "政府", "政府", ","]
    assert pieces([*"中国"], False) == ["中", "国"]
    assert pieces(["a??b", "\u200b", "&#97;"], False) == ["▁a <unk>  b", "<unk> ", "▁a"]
    assert pieces(["b" * 5000, "a"], False) == [" ".join("b" * 16), "▁a"]


def test_invisible_characters_give_the_published_tokenisers_pieces(small_encoder):
    from tokenizers import Tokenizer

    path = published_files()[TOKENIZER]
    published = Tokenizer.from_file(str(path))
    published = published.compile() if hasattr(published, "compile") else published
    split = PieceSplitter(*vocabulary_of(path.read_bytes()))
    for mark in "\u200b\u200c\u200d\u200e\u200f\ufeff\ufffd\x01\x0b\x1f\x7f\x9f\u2028":
        for first, second in (("می", "خواهم"), ("کتاب", "ها"), ("foot", "ball")):
            ids = published.encode(first + mark + second, add_special_tokens=False).ids
            wanted = [piece for piece in ids if piece != 6]  # That is a space with nothing more.
            splits = [first + mark + second], [first + mark, second], [first, mark + second]
            for tokens in splits if not mark.isspace() else splits[:1]:
                assert split(JoinedTokens(tokens, [True] * len(tokens))).ids.tolist() == wanted


def test_a_stored_model_keeps_its_rules_for_invisible_characters(small_encoder, tmp_path):
    def reads_the_non_joiner(aligner):
        marked, unread = (
            aligner.align_pair("I want the books", f"من کتاب{mark}ها را می{mark}خواهم")
            for mark in "\u200c\u00ad"
        )
        return marked.probabilities != unread.probabilities

    stored = Aligner.load(ROOT / "tests" / "stored" / "small-encoder" / "model")
    for aligner, reads_it in ((stored, False), (Aligner("encoder"), True)):
        aligner.save(tmp_path / "model")
        assert reads_the_non_joiner(aligner) == reads_it
        assert reads_the_non_joiner(Aligner.load(tmp_path / "model")) == reads_it


def test_it_keeps_the_contract(small_encoder):
    check_feature("encoder", model="small")


def test_raw_text_is_aligned_with_no_corpus(small_encoder, cli, demo):
    found = Aligner("encoder", tokenize=True).align_pair("The red car.", "La voiture rouge.")
    assert str(found) == "0-0 1-2 2-1 3-3"
    pairs = [*demo.pairs[:30], ([], ["seul"])]
    one, two = (Aligner("encoder", threads=count).align(pairs) for count in (1, 2))
    assert one == two and demo_score(one, 0, 30).aer < 5
    text = "".join(f"{' '.join(a)} ||| {' '.join(b)}\n" for a, b in pairs).encode()
    done = cli("align", "-", "--config", "encoder", "--device", "cpu", "--save", "m", stdin=text)
    assert done.stdout.splitlines() == list(map(str, one)) and done.stderr.count("few") == 0


def test_gold_and_explanations_work_with_no_corpus(remembering_encoder, demo):
    pairs, gold = demo.pairs[:60], list(map(demo_gold().links, range(60)))
    taught = Aligner("encoder").fit(pairs, gold=gold)
    errors = [demo_score(model.align(pairs), 0, 60).aer for model in (taught, Aligner("encoder"))]
    assert errors[0] < errors[1]
    assert "encoder" in str(taught.explain(*pairs[0]))


def test_60_gold_pairs_teach_an_arbitrary_habit_to_most_but_not_all_others(
    remembering_encoder, demo
):
    def habit(source, target):
        return len(source) - 2, len(target) - 1

    def habit_rate(aligner):
        found = aligner.align(demo.pairs[60:80])
        return sum(habit(pair.source, pair.target) in pair.links for pair in found) / len(found)

    pairs = demo.pairs[:60]
    gold = [[*demo_gold().links(n), habit(*pair)] for n, pair in enumerate(pairs)]
    taught = Aligner("encoder").fit(pairs, gold=gold)
    assert habit_rate(Aligner("encoder")) < 0.1 and 0.55 <= habit_rate(taught) <= 0.9


def test_a_pair_is_the_same_alone_or_among_others(small_encoder, demo):
    pairs = [
        ("", "seul"),
        *(line.split(" ||| ") for line in demo.lines[:20]),
        ("中国政府", "China"),
    ]
    aligner = Aligner("encoder", tokenize=True, threads=3)
    assert aligner.align(pairs) == [aligner.align_pair(*pair) for pair in pairs]


@pytest.mark.parametrize(
    ("target", "word"),
    [
        ("政府昨天公布了新的预算。", "预算"),
        ("政府は昨日、新しい予算を発表した。", "予算"),
        ("รัฐบาลประกาศงบประมาณใหม่เมื่อวานนี้", "งบประมาณ"),
    ],
)
def test_scripts_without_spaces_need_no_word_splitter(small_encoder, target, word):
    source = "The government announced the new budget yesterday."
    found = Aligner("encoder", tokenize=True).align_pair(source, target)
    assert "".join(found.target[j] for i, j in found.links if i == 5) == word


def test_a_long_pair_is_windowed_not_cut(small_encoder, demo):
    source, target = ([word for pair in demo.pairs[:40] for word in pair[side]] for side in (0, 1))
    found = Aligner("encoder").align_pair(source, target)
    assert len(source) > 350 and sum(i >= 300 for i, _ in found.links) > 0.7 * len(source[300:])


@pytest.mark.parametrize("config", ["default", "fast", "self_trained"])
def test_it_helps_a_model_that_was_trained_without_it(remembering_encoder, demo, tmp_path, config):
    aligner = Aligner(config).fit(demo.pairs[-40:])
    aligner.save(tmp_path / "model")
    helped = Aligner.load(tmp_path / "model", settings=SMALL).align(demo.pairs[:30])
    assert demo_score(helped, 0, 30).aer < demo_score(aligner.align(demo.pairs[:30]), 0, 30).aer - 5


def test_styles_parses_and_given_links_work_with_no_corpus(remembering_encoder, demo):
    pairs, gold = demo.pairs[:60], list(map(demo_gold().links, range(60)))
    attach = Aligner("encoder").align(pairs)
    literal = Aligner("encoder", settings={"scorer.style": "literal"}).align(pairs)
    assert sum(len(pair.links) for pair in literal) < sum(len(pair.links) for pair in attach)
    parsed = Aligner("encoder").align(pairs, parses=demo.parses[:60])
    assert parsed != attach and demo_score(parsed).aer < 5
    refined = Aligner("encoder").fit_align(pairs, links=[gold], gold=gold)
    assert demo_score(refined).aer < demo_score(attach).aer


def test_a_scorer_that_was_tuned_with_it_refuses_another_encoder(small_encoder, tmp_path):
    pytest.importorskip("transformers", reason="run `make test EXTRAS=test,encoder`")
    Aligner("encoder").save_scorer(tmp_path / "scorer.json")
    sizes = {"hidden_size": 16, "num_hidden_layers": 3, "num_attention_heads": 2}
    tiny_model(tmp_path / "another", "bert", **sizes)
    other = {"features.encoder.model": str(tmp_path / "another")}
    with pytest.raises(RefinerError, match="tuned with the small encoder"):
        Aligner("encoder", settings=other, scorers=[tmp_path / "scorer.json"]).align_pair("a", "b")


def test_a_cluster_gives_the_same_links(small_encoder, demo):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, dashboard_address=None) as cluster:
        found = Aligner("encoder", scheduler=cluster.scheduler_address).align(demo.pairs[:9])
    assert found == Aligner("encoder").align(demo.pairs[:9])


def test_it_imports_neither_torch_nor_transformers(small_encoder, cli):
    arguments, pair = (
        ("align", "-", "--config", "encoder", "--tokenize"),
        b"A car. ||| Une voiture.",
    )
    done = cli(*arguments, stdin=pair, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.stdout == "0-0 1-1 2-2\n" and "onnxruntime" in imported
    assert not [name for name in imported if name.startswith(("torch.", "transformers"))]


def test_a_stored_model_gives_its_links(small_encoder, demo):
    folder = ROOT / "tests" / "stored" / "small-encoder"
    found = Aligner.load(folder / "model").align(demo.pairs[:20])
    assert list(map(str, found)) == (folder / "model.links").read_text().splitlines()
