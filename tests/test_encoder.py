"""The encoder plugin, with the real model."""

import pytest
from support import demo_gold, demo_score

from refiner import Aligner, RefinerError
from refiner.features.builtin.encoder.reader import windows
from refiner.testing import check_feature

MBERT = "google-bert/bert-base-multilingual-cased"


@pytest.fixture
def needs_extra():
    pytest.importorskip("transformers", reason="run `make test EXTRAS=test,encoder`")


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


def test_it_keeps_the_contract(needs_extra):
    check_feature("encoder", model=MBERT)


@pytest.mark.parametrize("config", ["default", "fast"])
def test_it_helps_a_model_that_was_trained_without_it(needs_extra, cli, demo, tmp_path, config):
    aligner = Aligner(config).fit(demo.pairs[-40:])
    aligner.save(tmp_path / "model")
    helped = Aligner.load(tmp_path / "model", settings={"features.encoder.model": MBERT}).align(
        demo.pairs[:30]
    )
    assert demo_score(helped, 0, 30).aer < demo_score(aligner.align(demo.pairs[:30]), 0, 30).aer - 5
    text = "\n".join(demo.lines[:30]).encode()
    assert cli(
        "apply", "model", "-", "--encoder", MBERT, "--threads", 1, stdin=text
    ).stdout.splitlines() == list(map(str, helped))


def test_a_long_pair_is_windowed_not_cut(needs_extra, demo):
    source, target = ([word for pair in demo.pairs[:70] for word in pair[side]] for side in (0, 1))
    aligner = Aligner("fast", settings={"features.encoder.model": MBERT}).fit(demo.pairs[:5])
    assert len(source) > 600
    opinions = [
        link for link in aligner.explain(source, target).candidates if link.parts["encoder"] > 0
    ]
    assert sum(link.source >= 520 for link in opinions) > 20


def test_a_folder_that_is_no_model_is_a_clear_error(needs_extra, cli, demo, tmp_path):
    assert "cannot be loaded" in cli("align", demo.corpus, "--encoder", tmp_path, ok=False).stderr


def test_raw_text_is_aligned_with_no_corpus(needs_extra, cli, demo):
    found = Aligner("encoder", tokenize=True).align_pair("The red car.", "La voiture rouge.")
    assert str(found) == "0-0 1-2 2-1 3-3"
    pairs = [*demo.pairs[:30], ([], ["seul"])]
    one, two = (Aligner("encoder", threads=count).align(pairs) for count in (1, 2))
    assert one == two and demo_score(one, 0, 30).aer < 5
    text = "".join(f"{' '.join(a)} ||| {' '.join(b)}\n" for a, b in pairs).encode()
    done = cli("align", "-", "--config", "encoder", "--device", "cpu", "--save", "m", stdin=text)
    assert done.stdout.splitlines() == list(map(str, one)) and done.stderr.count("few") == 0


def test_gold_and_explanations_work_with_no_corpus(needs_extra, demo):
    def habit(source, target):
        return len(source) - 2, len(target) - 1

    def habit_rate(aligner):
        found = aligner.align(demo.pairs[60:80])
        return sum(habit(own.source, own.target) in own.links for own in found) / len(found)

    pairs = demo.pairs[:60]
    gold = [[*demo_gold().links(n), habit(*pair)] for n, pair in enumerate(pairs)]
    taught = Aligner("encoder").fit(pairs, gold=gold)
    assert habit_rate(Aligner("encoder")) < 0.1 and habit_rate(taught) > 0.7
    assert "encoder" in str(taught.explain(*pairs[0]))


def tiny_model(folder, kind, **sizes):
    import transformers

    transformers.set_seed(0)
    tokenizer = transformers.BertTokenizer(
        vocab={word: n for n, word in enumerate(["[PAD]", "[UNK]", "[CLS]", "[SEP]", *"abcxyz"])}
    )
    config = transformers.AutoConfig.for_model(kind, vocab_size=10, pad_token_id=0, **sizes)
    transformers.AutoModel.from_config(config).save_pretrained(folder)
    tokenizer.save_pretrained(folder)


TWO_STACKS = {"d_model": 16, "encoder_layers": 3, "decoder_layers": 1}


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        ("t5", {"d_model": 16, "num_layers": 3, "d_ff": 16}),
        ("mbart", TWO_STACKS),
        ("m2m_100", TWO_STACKS),
        ("xlnet", {"d_model": 16, "n_layer": 3, "d_inner": 16}),
    ],
)
def test_other_kinds_of_model_work_from_a_relative_folder(
    needs_extra, tmp_path, monkeypatch, kind, sizes
):
    monkeypatch.chdir(tmp_path)
    tiny_model("tiny", kind, **sizes)
    aligner = Aligner("encoder", settings={"features.encoder.model": "./tiny"})
    found = aligner.align_pair("a b c x", "a b c x")
    assert {(0, 0), (1, 1), (2, 2)} <= set(found.links)
    aligner.save("model")
    monkeypatch.chdir(tmp_path / "model")
    assert Aligner.load(".").align_pair("a b c x", "a b c x") == found


def test_a_model_that_reads_no_text_is_refused_at_once(needs_extra, tmp_path):
    tiny_model(tmp_path, "vit", hidden_size=12, num_hidden_layers=1, intermediate_size=4)
    with pytest.raises(RefinerError, match="cannot read text"):
        Aligner("encoder", settings={"features.encoder.model": str(tmp_path)}).align_pair("a", "b")


def test_a_device_that_is_not_there_is_named(needs_extra):
    import torch

    absent = "mps" if torch.cuda.is_available() else "cuda"
    with pytest.raises(RefinerError, match=f"no {absent} device"):
        Aligner("encoder", device=absent).align_pair("a", "b")
