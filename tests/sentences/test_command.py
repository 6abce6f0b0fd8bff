"""`refiner sentences` and `align_sentences`, on the example that ships."""

import gzip
import json
import shutil
from pathlib import Path

import pytest
from conftest import ROOT

from refiner import Aligner, RefinerError, align_sentences
from refiner.formats.documents.groups import json_fields

EXAMPLE = [ROOT / "examples" / "documents" / f"library.{code}.txt" for code in ("en", "fr")]
TEXTS = [path.read_text("utf-8") for path in EXAMPLE]


@pytest.fixture(autouse=True)
def files(tmp_path):
    for path, code in zip(EXAMPLE, ("en", "fr"), strict=True):
        (tmp_path / code).mkdir()
        for name in (f"a.{code}", f"{code}/one.txt", f"{code}/two.txt"):
            shutil.copy(path, tmp_path / name)


@pytest.fixture(scope="module")
def groups():
    return align_sentences(*EXAMPLE)


def test_the_example_is_aligned(groups):
    shapes = [(len(group.source_sentences), len(group.target_sentences)) for group in groups]
    assert [shape for shape in shapes if shape != (1, 1)] == [(1, 2), (2, 1), (1, 0)]
    for group in groups:
        assert group.is_translation and (group.source_text, group.target_text) == tuple(TEXTS)
        assert group.target.split() == group.target_text[slice(*group.target_span)].split()


def test_the_default_output_goes_on_to_word_links(cli, groups):
    done = cli("sentences", *EXAMPLE)
    assert done.stdout.splitlines() == [" ||| ".join(group) for group in groups if all(group)]
    assert "Left out 1 source sentence with no partner" in done.stderr
    links = cli("align", "-", "--tokenize", "--iterations=0", stdin=done.stdout.encode()).stdout
    assert links.count("\n") == len(groups) - 1


def test_json_lines_are_the_groups_of_python(command, groups):
    lines = command(f"sentences {EXAMPLE[0]} {EXAMPLE[1]} --format jsonl").splitlines()
    assert lines == [json.dumps(json_fields(group), ensure_ascii=False) for group in groups]


@pytest.mark.parametrize(
    ("options", "start", "warns"),
    [
        ("out.TMX", "<?xml", False),
        ("out.html", "<!DOCTYPE html>", False),
        ("out.jsonl.gz", '{"document": "a.en"', False),
        ("out.tsv", "The Verlaine Library\t", False),
        ("out.txt", "The Verlaine Library |||", False),
        ("out.xlf", "The Verlaine Library |||", True),
        ("out.srt", "The Verlaine Library |||", True),
        ("out.tmx --format jsonl", "{", True),
    ],
)
def test_the_format_follows_the_name(command, caplog, options, start, warns):
    command(f"sentences a.en a.fr -o {options}")
    data = Path(options.split()[0]).read_bytes()
    assert (gzip.decompress(data) if ".gz" in options else data).decode().startswith(start)
    assert ("not as its name" in caplog.text) == warns


def test_two_folders_are_one_memory(command):
    memory = command("sentences en fr --format tmx")
    assert memory.count(">one.txt<") == memory.count(">two.txt<") > 15
    assert 'srclang="en"' in memory and 'xml:lang="fr"' in memory
    names = [group.document for group in align_sentences(Path("en"), Path("fr"))]
    assert names == sorted(names) and set(names) == {"one.txt", "two.txt"}


def test_the_codes_that_match_files_are_those_of_the_memory(command, caplog):
    for folder, path in zip("ab", EXAMPLE, strict=True):
        Path(folder).mkdir()
        shutil.copy(path, folder)
    for _ in range(2):  # The first run's output is no document.
        command("sentences a b -o a/memory.tmx")
    assert 'srclang="en"' in Path("a/memory.tmx").read_text("utf-8")
    assert "not known" not in caplog.text


def test_an_untranslated_copy_gets_a_warning(command, caplog):
    Path("fr/two.txt").write_text("La bibliothèque\n\n" + TEXTS[0], "utf-8")
    command("sentences en fr")
    assert "two.txt: most sentences are the same" in caplog.text and "one.txt" not in caplog.text
    align_sentences(["1", "2", "Yes."], ["1", "2", "Oui."])
    assert "source and target: most" not in caplog.text
    align_sentences(TEXTS[0], TEXTS[0])
    assert "source and target: most" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("en fr -o fr/two.txt", "also an input"),
        ("en fr -o en/only.txt", "also an input"),
        ("a.en empty --encoder labse", "'labse' is not 'small'"),
        ("a.en empty -o out", "empty"),
        ("a.en empty -o no/out", "cannot write"),
        ("a.en absent -o out", "no such file"),
        ("a.en a.fr -o out --model en", "model"),
        ("a.en a.fr -o out --plugin mine.py", "needs --model"),
        ("a.en a.fr -o out --min-confidence nan", "--min-confidence"),
        ("a.en a.fr -o out.tmx --languages en,en", "must differ"),
    ],
)
def test_a_fault_is_named_and_writes_nothing(cli, tmp_path, arguments, cause):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    (tmp_path / "empty").touch()
    (tmp_path / "en/only.txt").write_text("It has no partner.")
    before = contents()
    assert cause in cli("sentences", *arguments.split(), ok=False).stderr
    assert contents() == before


def test_align_points_here_for_files_that_are_not_parallel(command):
    with pytest.raises(RefinerError, match="`refiner sentences`"):
        command("align one other", one="a\nb\n", other="x\n")


def test_texts_and_lists_are_aligned_as_files_are(groups):
    assert list(map(tuple, align_sentences(*TEXTS))) == list(map(tuple, groups))
    [group] = align_sentences(["It opened in 1924. Then"], ["Elle a ouvert en 1924. Puis"])
    assert (group.source_sentences, group.target_sentences) == ((0,), (0,))
    [group] = align_sentences("# In *1924*", "# En *1924*", format="markdown", languages="en,fr")
    assert tuple(group) == ("In 1924", "En 1924")


def test_groups_train_a_model_that_aligns_sentences(command, groups):
    aligner = Aligner("self_trained", tokenize=True).fit(groups)
    assert aligner.align(groups)[0].target == ["La", "bibliothèque", "Verlaine"]
    aligner.save("model")
    told = []
    found = align_sentences(*EXAMPLE, model=aligner, progress=told.append)
    assert told and found == align_sentences(*EXAMPLE, model="model", threads=1)
    lines = command("sentences a.en a.fr --model model --format jsonl").splitlines()
    assert [json.loads(line)["confidence"] for line in lines] == [g.confidence for g in found]


@pytest.mark.parametrize(
    ("sides", "options", "cause"),
    [
        (map(str, EXAMPLE), {}, r"Pass Path\("),
        (("absent.en.txt", "absent.fr.txt"), {}, r"Pass Path\("),
        (("absent.en", "absent.fr"), {}, r"Pass Path\("),
        (("absent/en/", "absent/fr/"), {}, r"Pass Path\("),
        (EXAMPLE, {"format": "markdown"}, "is for strings"),
        ((["A text."], ["Un texte."]), {"format": "bogus"}, "is for strings"),
        (TEXTS, {"encoding": "bogus"}, "is for files"),
        ((EXAMPLE[0], "Un texte."), {}, "Only one side"),
        ((b"A text.", "Un texte."), {}, "source is no Path"),
        ((["A text."], [["Un", "texte"]]), {}, "target is no Path"),
        (("A text.", " "), {}, "empty"),
        (TEXTS, {"languages": "en"}, "not two codes"),
        (TEXTS, {"format": "htm"}, "Did you mean 'html'"),
        (TEXTS, {"model": 3}, "no Aligner"),
    ],
)
def test_a_wrong_argument_is_named(sides, options, cause):
    with pytest.raises(RefinerError, match=cause):
        align_sentences(*sides, **options)
