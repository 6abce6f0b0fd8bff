"""Sentence alignment on texts whose groups are known."""

import json
from itertools import chain
from random import Random

import pytest

from refiner import Aligner, RefinerError, align_sentences
from refiner.sentences import job


def made_up(count, seed=0, lengths=(4, 18)):
    """Return pairs in two languages that translate word for word, and share no spelling."""
    rng = Random(0)
    source, target = (
        ["".join(rng.choices(letters, k=5)) for _ in range(600)]
        for letters in ("abcdefghijkl", "nopqrstuvwxy")
    )
    rng.seed(seed)
    rows = [[int(600 ** rng.random()) for _ in range(rng.randint(*lengths))] for _ in range(count)]
    return [
        tuple(" ".join(words[n] for n in row).capitalize() + "." for words in (source, target))
        for row in rows
    ]


def sides(pairs):
    return [list(filter(None, side)) for side in zip(*pairs, strict=True)]


def without(pairs, side, numbers):
    return [
        (*pair[:side], "", *pair[side + 1 :]) if n in numbers else pair
        for n, pair in enumerate(pairs)
    ]


def share_found(pairs, groups):
    found = set(map(tuple, groups))
    return sum(pair in found for pair in pairs) / len(pairs)


@pytest.fixture(scope="module")
def written(demo):
    return [tuple(map(" ".join, pair[:2])) for pair in demo.pairs]


@pytest.mark.parametrize("seed", range(25))
def test_every_sentence_is_in_one_group_and_in_order(seed):
    rng = Random(seed)
    lines = ["", " ", "...", "1", "A b.", "你好。", "\u200b", "a " * 400, *sides(made_up(9))[0]]
    texts = [[*rng.choices(lines, k=rng.choice([0, 1, 5, 150])), "x"] for _ in range(2)]
    groups = align_sentences(*texts)
    numbers = [g.source_sentences for g in groups], [g.target_sentences for g in groups]
    for side, text in zip(numbers, texts, strict=True):
        assert list(chain(*side)) == list(range(len(text)))
    assert all(all(own) or sum(map(len, own)) == 1 for own in zip(*numbers, strict=True))
    assert all(0 <= group.confidence <= 1 for group in groups)


def test_joined_and_dropped_sentences_are_found_with_no_shared_spelling():
    pairs = without(without(made_up(500), 0, range(7, 500, 50)), 1, range(31, 500, 50))
    source, target = sides(pairs)
    for first in range(460, 0, -50):
        pairs[first : first + 2] = [
            tuple(map(" ".join, zip(*pairs[first : first + 2], strict=True)))
        ]
    assert share_found(pairs, align_sentences(source, sides(pairs)[1])) > 0.98
    assert len(target) == len(sides(pairs)[1]) + 10


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("missing", [range(200), range(300, 500), range(600, 800)])
def test_a_missing_chapter_stands_alone(side, missing):
    pairs = without(made_up(800), side, missing)
    assert share_found(pairs, align_sentences(*sides(pairs))) > 0.98


def test_unrelated_texts_get_a_warning_and_no_confident_group(written, caplog):
    groups = align_sentences(sides(written[:150])[0], sides(written[200:350])[1])
    assert "no translations of each other" in caplog.text
    assert max(g.confidence for g in groups) <= 0.25 and not groups[0].is_translation


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_few_unrelated_sentences_are_seldom_confident(count):
    jobs = ((made_up(count, seed), made_up(count, seed + 100)) for seed in range(40))
    found = (align_sentences(sides(one)[0], sides(other)[1]) for one, other in jobs)
    assert sum(max(g.confidence for g in groups) > 0.9 for groups in found) <= 2


def test_a_rewritten_stretch_stands_alone(caplog):
    source, target = sides(pairs := made_up(150))
    groups = align_sentences(source, target[:50] + sides(made_up(100, 1))[1])
    assert share_found(pairs[:50], groups) > 0.9 and "no translations" not in caplog.text
    assert sum(map(all, groups)) < 60


def test_a_translation_of_the_first_tenth_is_found():
    pairs = without(made_up(400), 1, range(40, 400))
    assert share_found(pairs[:40], align_sentences(*sides(pairs))) > 0.9


def test_in_a_folder_only_the_unrelated_pair_is_left_out(command, tmp_path, caplog):
    pairs = made_up(600)
    for side, folder in enumerate("ab"):
        (tmp_path / folder).mkdir()
        for name in range(6):
            own = made_up(100, 1) if (side, name) == (1, 2) else pairs[100 * name :][:100]
            (tmp_path / folder / f"{name}.txt").write_text("\n".join(sides(own)[side]))
    lines = command("sentences a b --lines").splitlines()
    assert lines == list(map(" ||| ".join, pairs[:200] + pairs[300:]))
    assert caplog.text.count("no translations") == 1 and "2.txt seem" in caplog.text


def test_the_documents_of_a_folder_share_what_is_learned(tmp_path):
    """All sentences of the short one have the same length, so that only words can tell."""
    short = without(made_up(20, 1, (9, 9)), 1, (3, 11, 12))
    for side, folder in enumerate("ab"):
        (tmp_path / folder).mkdir()
        for name, pairs in (("long", made_up(300)), ("short", short)):
            (tmp_path / folder / f"{name}.txt").write_text(" ".join(sides(pairs)[side]))
    assert share_found(short, align_sentences(*sides(short))) < 1
    assert share_found(short, align_sentences(tmp_path / "a", tmp_path / "b")) == 1


@pytest.mark.parametrize("config", ["default", "fast", "self_trained", "paper"])
def test_a_saved_model_knows_the_words(config):
    short = without(made_up(20, 1, (9, 9)), 1, (3, 11, 12))
    model = Aligner(config, tokenize=True).fit(made_up(300))
    assert share_found(short, align_sentences(*sides(short), model=model)) == 1


@pytest.mark.parametrize("shift", [0, 40])
def test_subtitles_times_show_what_is_missing(shift):
    def srt(texts, shift):
        times = [f"00:{t // 60:02}:{t % 60:02}" for t in range(shift, 3000, 4)]
        cues = (f"{times[n]},000 --> {times[n + 1]},000\n{text}" for n, text in texts if text)
        return "\n\n".join(f"{n}\n{cue}" for n, cue in enumerate(cues, 1))

    pairs = without(made_up(30, 1, (5, 5)), 1, (14, 22))
    source, target = map(enumerate, zip(*pairs, strict=True))
    groups = align_sentences(srt(source, 0), srt(target, shift), format="subtitles")
    assert share_found(pairs, groups) == 1 > share_found(pairs, align_sentences(*sides(pairs)))


def test_paragraph_breaks_raise_confidence_only_where_the_sides_agree_on_them():
    pairs = made_up(48, 1, (6, 9))

    def aligned(*sizes):
        texts = (
            "\n\n".join(" ".join(side[n : n + size]) for n in range(0, len(side), size))
            for side, size in zip(sides(pairs), sizes, strict=True)
        )
        groups = align_sentences(*texts)
        assert list(map(tuple, groups)) == pairs
        return sum(1 - group.confidence for group in groups)

    assert aligned(2, 2) < 0.7 * min(aligned(48, 48), aligned(3, 5))


def test_line_numbers_do_not_pair_the_lines(written):
    pairs = without(written[:100], 1, range(20, 25))
    numbered = ([f"{n} {line}" for n, line in enumerate(side, 1)] for side in sides(pairs))
    groups = align_sentences(*numbered)
    assert share_found(pairs, ([text.partition(" ")[2] for text in g] for g in groups)) > 0.9


def test_the_encoder_finds_what_a_few_sentences_cannot_teach(remembering_encoder, written):
    pairs = without(without(written[:30], 1, range(2, 30, 7)), 0, range(5, 30, 7))
    plain, encoded = (align_sentences(*sides(pairs), encoder=name) for name in (None, "small"))
    assert share_found(pairs, plain) + 0.1 < share_found(pairs, encoded)


def test_the_encoder_is_left_out_where_it_does_not_know_the_languages(remembering_encoder, caplog):
    caplog.set_level("INFO", "refiner")
    texts = sides(without(made_up(200), 1, range(7, 200, 30)))
    assert align_sentences(*texts, encoder="small") == align_sentences(*texts)
    assert "is left out" in caplog.text


def test_another_encoder_is_refused():
    with pytest.raises(RefinerError, match='Use encoder="small"'):
        align_sentences("A b.", "C d.", encoder="bert-base-multilingual-cased")


@pytest.mark.parametrize("options", ["", "--encoder small"])
def test_the_bytes_are_the_same_on_any_number_of_threads(command, written, options, request):
    if options:
        request.getfixturevalue("small_encoder")
    source, target = map("\n".join, sides(without(written[:150], 0, range(50, 70))))
    one, three = (
        command(f"sentences a b --lines --format jsonl --threads {n} {options}", a=source, b=target)
        for n in (1, 3)
    )
    assert one == three and json.loads(one.splitlines()[0])["target"] == written[0][1]


def test_the_nodes_that_are_searched_grow_with_the_length_alone(monkeypatch):
    def nodes(count):
        sizes.clear()
        align_sentences(*sides(without(made_up(count), 1, range(100, 150))))
        return max(sizes)

    def watched(search, *arguments, run=job.Search.run):
        sizes.append(search.band.size)
        return run(search, *arguments)

    sizes = []
    monkeypatch.setattr(job.Search, "run", watched)
    monkeypatch.setattr(job, "_MOST_DRIFT", 8)
    assert nodes(2000) < 5 * nodes(500)
