"""Inputs that could give a wrong result with no word of warning."""

import errno
import os
import subprocess
import sys

import pytest

from refiner import Aligner, CorpusFiles, RefinerError
from refiner.formats.corpus import read_pairs
from refiner.formats.text.output import write_errors_named


@pytest.fixture(scope="module")
def aligner(demo):
    return Aligner().fit(demo.pairs)


@pytest.mark.parametrize(
    "labels",
    [
        "['B-LOC', 'O']\n",
        '["B-LOC","O"]\n',
        "\"['B-LOC' 'O']\"\n",
        '{"tokens": ["Rome", "sleeps"], "ner_tags": ["B-LOC", "O"]}\n',
    ],
)
def test_labels_as_lists_or_records(labels, command):
    files = {"text": "Rome sleeps ||| dort Rome\n", "links": "0-1 1-0\n", "labels": labels}
    assert command("project text --links links --labels labels", **files) == "O B-LOC\n"


@pytest.mark.parametrize("line", ["lexicon", "phrases", "view", "refine"])
def test_links_of_another_tokenisation_are_noticed(line, command, caplog):
    text = "Yes, the United States. ||| Sí, los Estados Unidos.\n"
    command(f"{line} text --links links --tokenize", text=text, links="0-0 1-1 2-2 3-4 4-3 5-5\n")
    assert "between spaces, but" not in caplog.text
    command(f"{line} text --links links --tokenize", links="0-0 1-1 2-3 3-2\n")
    assert "between spaces, but" in caplog.text


def test_entries_of_several_words_are_counted(command, demo, caplog):
    command(f"align {demo.corpus} --dictionary words", words="car\tvoiture\nice cream\tglace\n")
    assert "1 of the dictionary's 2 entries have several words" in caplog.text


def test_clean_pairs_read_back_the_same_and_hold_no_formula(command, tmp_path):
    pairs = [("a b", "x y")] * 20_000 + [('"Hello"', '"Salut"'), ("=SUM(A1)", "@somme b")]
    command("check text -o clean.tsv", text="".join(f"{a} ||| {b}\n" for a, b in pairs))
    found = read_pairs(CorpusFiles(tmp_path / "clean.tsv"))
    assert [tuple(map(" ".join, pair[:2])) for pair in found] == pairs
    assert (tmp_path / "clean.tsv").read_text().endswith("\n'=SUM(A1)\t'@somme b\n")


def test_escapes_never_reach_a_terminal(cli, tmp_path):
    pty = pytest.importorskip("pty")
    (tmp_path / "text").write_text("\x1b[2Ja ||| \x9b1mb\n", "utf-8")
    (tmp_path / "links").write_text("0-0\n")
    screen, terminal = pty.openpty()
    line = [sys.executable, "-m", "refiner", "lexicon", "text", "--links", "links"]
    subprocess.run(line, cwd=tmp_path, stdout=terminal, check=True)
    os.close(terminal)
    assert rb"\x1b[2ja	\x9b1mb" in os.read(screen, 4096)
    os.close(screen)
    assert "\x1b[2ja" in cli(*line[3:]).stdout
    assert r"\x1b[2J" in cli("align", "\x1b[2J", ok=False).stderr


def test_a_picture_in_text_has_a_limit(command):
    with pytest.raises(RefinerError, match="limit of 2,000 tokens"):
        command("view text --links links", text=f"{'a ' * 2001}||| b\n", links="0-0\n")


def test_links_index_a_document_as_it_is(aligner):
    import spacy

    source, target = map(spacy.blank("en"), ("a  red\ncar", "une\nvoiture rouge"))
    links = aligner.align_pair(source, target).links
    words = [(source[i].text, target[j].text) for i, j in links]
    assert words == [("a", "une"), ("red", "rouge"), ("car", "voiture")]
    assert aligner.align_pair(None, "une voiture").links == []


def test_python_callers_are_told_of_their_own_arguments(aligner, demo, caplog):
    list(aligner.stream([("a " * 2001, "b")]))
    assert 'settings={"max_length": N}' in caplog.text and "--set" not in caplog.text
    with pytest.raises(RefinerError, match="Add `gold`"):
        Aligner().fit(demo.pairs[:9], gold_lines=range(3))


def test_an_unlikely_rival_is_simply_below_the_threshold(aligner, demo):
    links = [link for pair in demo.pairs[:5] for link in aligner.explain(*pair).candidates]
    assert {link.verdict for link in links if link.probability < 0.4} == {"below the threshold"}


def test_a_closed_pipe_on_windows_is_no_full_disk(monkeypatch):
    monkeypatch.setattr("refiner.errors.sys.platform", "win32")
    with pytest.raises(OSError, match="Invalid"), write_errors_named("standard output"):
        raise OSError(errno.EINVAL, "Invalid argument")


def test_links_that_list_other_tokens_than_the_corpus_are_refused(command):
    links = '{"source": ["the", "car"], "target": ["l\'auto"], "links": [[1, 0]]}\n'
    assert "car\tl'auto" in command("lexicon t --links l", t="the car ||| l'auto\n", l=links)
    with pytest.raises(RefinerError, match="line 1: these links count other tokens"):
        command("lexicon t --links l", t="the car ||| l' auto\n")


def test_a_phrase_has_as_many_words_as_its_links_count(command):
    text = '{"source": ["", "New York"], "target": ["Nueva York"]}\n'
    found = command("phrases t.jsonl --links l", l="1-0\n", **{"t.jsonl": text})
    assert "_ New&#32;York ||| Nueva&#32;York ||| 1-0\n" in found


def test_gold_lines_must_be_a_range(demo):
    with pytest.raises(RefinerError, match=r"`gold_lines` is \(0, 1\). Give a range"):
        Aligner().fit(demo.pairs, gold=["0-0"], gold_lines=(0, 1))
