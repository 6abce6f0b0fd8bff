"""`refiner filter` on files: the two outputs together are the input."""

import csv
import gzip
import json
import random

import pytest
from support import ciphered_corpus

from refiner import Aligner, CorpusFiles, RefinerError
from refiner.formats.corpus import read_pairs

COPY = "the red car is here"


@pytest.fixture(scope="module")
def model(demo, tmp_path_factory):
    Aligner().fit(demo.pairs).save(path := tmp_path_factory.mktemp("filter") / "model")
    return path


@pytest.fixture
def run(command, model):
    """Only copies and empty pairs are rejected, so a test says which records go."""
    return lambda line, **files: command(
        f"filter {line} --model {model} --min-score 0.001", **files
    )


def tu(source, target):
    sides = (
        f'<tuv xml:lang="en"><seg>{source}</seg></tuv><tuv xml:lang="fr"><seg>{target}</seg></tuv>'
    )
    return f'<tu a=">"><prop type="x">é</prop>{sides}</tu >'


def unit(*pairs):
    segments = (f"<segment><source>{a}</source><target>{b}</target></segment>" for a, b in pairs)
    return f'\n  <unit id="u">{"".join(segments)}</unit>'


def record(source, target):
    return json.dumps({"id": 1.50, "source": source, "target": target}).replace("1.5", "1.50")


CAR, HOUSE = ("a red car", "une voiture rouge"), ("the house", "la maison")
# Each file as its head, a kept record, a rejected one, another that is kept, and its tail.
FILES = {
    "bars.txt": ("", "a  red car ||| une voiture rouge \n", "\n", "the house ||| la maison", ""),
    "a.tsv": (
        "en\tfr\n",
        "a red car\tune voiture rouge\n",
        f"{COPY}\t{COPY}\n",
        "the house\tla maison\n",
        "",
    ),
    "a.csv": (
        "sep=;\nid;en;fr\n",
        '1;"a red\ncar";une voiture rouge\n',
        '2;"a ""b""\n\nc";\n',
        "3;the house;la maison\n",
        "",
    ),
    "a.jsonl": ("", record(*CAR) + "\n", record(COPY, None) + "\n\n", record(*HOUSE) + "\n", ""),
    "lists.jsonl": ("", json.dumps(CAR) + "\n", '["a b", ""]\n', json.dumps(HOUSE) + "\n", ""),
    "a.tmx": (
        '<?xml version="1.0"?>\n<tmx><header srclang="en"/><body><!-- é -->',
        "\n  " + tu('a <bpt i="1">&lt;b></bpt>red<ept i="1"/> car', CAR[1]),
        tu(COPY, COPY) + "\n<tu/>",
        tu(*HOUSE),
        "\n</body></tmx>\n",
    ),
    "a.xlf": (
        '<xliff version="2.0" srcLang="en" trgLang="fr"><file id="f">',
        unit(CAR, HOUSE),
        unit(CAR, (COPY, COPY)),
        unit(HOUSE),
        "\n</file></xliff>",
    ),
    "old.xliff": (
        '<xliff><file source-language="en" target-language="fr"><body><group>',
        f'<trans-unit id="1"><source>{CAR[0]}</source><target>{CAR[1]}</target></trans-unit>',
        '\n<trans-unit id="2"><source>a</source>'
        "<alt-trans><target>b</target></alt-trans></trans-unit>",
        f'<trans-unit id="3"><source>{HOUSE[0]}</source><target>{HOUSE[1]}</target></trans-unit>',
        "</group></body></file></xliff>",
    ),
    "a.po": (
        '# Title\nmsgid ""\nmsgstr "Language: fr\\n"\n',
        '\n#: a.c:1\nmsgid "a red car"\nmsgstr ""\n"une voiture "\n"rouge"\n',
        '\n#. é\nmsgid "the car"\nmsgid_plural "cars"\nmsgstr[0] "la voiture"\nmsgstr[1] ""\n'
        '\n#~ msgid "old"\n#~ msgstr "vieux"\n',
        '\nmsgctxt "x"\nmsgid "the house"\nmsgstr "la maison"\n',
        "\n# The end\n",
    ),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("ending", "encoding"),
    [("\n", "utf-8"), ("\r\n", "utf-16"), ("\r", "utf-8-sig"), ("\n", "cp1252")],
)
def test_the_file_comes_back(name, ending, encoding, run, tmp_path):
    def encoded(*parts):
        return "".join(parts).replace("\n", ending).encode(encoding)

    head, first, bad, last, tail = FILES[name]
    (tmp_path / name).write_bytes(encoded(*FILES[name]))
    run(f"{name} -o kept.{name} --rejected rejected.{name}.gz")
    assert (tmp_path / f"kept.{name}").read_bytes() == encoded(head, first, last, tail)
    assert gzip.decompress((tmp_path / f"rejected.{name}.gz").read_bytes()) == encoded(
        head, bad, tail
    )


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("is_wrapped", [False, True])
def test_a_json_array_stays_one(indent, is_wrapped, run, tmp_path):
    def written(items):
        return json.dumps({"name": "a,b", "data": items} if is_wrapped else items, indent=indent)

    bad, car, house = ({"en": a, "fr": b} for a, b in ((COPY, COPY), CAR, HOUSE))
    run(
        "a.json -o kept.json --rejected bad.json",
        **{"a.json": written([bad, car, bad, house, bad])},
    )
    assert (tmp_path / "kept.json").read_text() == written([car, house])
    assert (tmp_path / "bad.json").read_text() == written([bad] * 3)


def test_a_single_record_keeps_its_keys(run):
    assert run("one.jsonl", **{"one.jsonl": record(*CAR) + "\n"}) == record(*CAR) + "\n"


def test_parquet_keeps_its_columns(run, tmp_path):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([(7, *CAR), (8, COPY, COPY), (9, *HOUSE)], columns=["id", "en", "fr"])
    frame.to_parquet(tmp_path / "a.parquet")
    run("a.parquet -o kept.parquet --rejected bad.parquet")
    assert pandas.read_parquet("kept.parquet").values.tolist() == [[7, *CAR], [9, *HOUSE]]
    assert pandas.read_parquet("bad.parquet").values.tolist() == [[8, COPY, COPY]]


SIDES = {
    "a.en": f'the house\r\n{COPY}\r\na "red" car\r\n',
    "a.fr": f"la maison\n{COPY}\n- une voiture\trouge",
}


def test_two_files_come_back_as_two(run, tmp_path):
    run("a.en a.fr -o k.en -o k.fr --rejected r.en --rejected r.fr", **SIDES)
    found = [(tmp_path / name).read_bytes().decode() for name in ("k.en", "k.fr", "r.en", "r.fr")]
    kept = ['the house\r\na "red" car\r\n', "la maison\n- une voiture\trouge"]
    assert found == [*kept, COPY + "\r\n", COPY + "\n"]


@pytest.mark.parametrize("name", ["kept.tsv", "kept.csv", "kept.jsonl", "kept.txt"])
def test_a_new_file_reads_back_as_the_kept_pairs(name, run):
    run(f"a.en a.fr -o {name}", **SIDES)
    found = [tuple(map(" ".join, pair[:2])) for pair in read_pairs(CorpusFiles(name))]
    assert found == [HOUSE, ('a "red" car', "- une voiture rouge")]


def test_one_file_can_become_two(run, tmp_path):
    run("a.csv -o k.en -o k.fr", **{"a.csv": "".join(FILES["a.csv"])})
    assert (tmp_path / "k.en").read_text() == "a red car\nthe house\n"
    assert (tmp_path / "k.fr").read_text() == "une voiture rouge\nla maison\n"


def test_scores_and_reasons(run, tmp_path, caplog):
    run("a.xlf --scores s --reasons why.csv", **{"a.xlf": "".join(FILES["a.xlf"])})
    scores = (tmp_path / "s").read_text().split()
    assert len(scores) == 5 and scores[2:] == [scores[0], "0.0000", scores[1]]
    with (tmp_path / "why.csv").open() as file:
        rows = [(row["pair"], row["reason"], row["target"]) for row in csv.DictReader(file)]
    assert rows == [("3", "in a rejected unit", CAR[1]), ("4", "untranslated copy", COPY)]
    assert "Kept 3 of 5 pairs" in caplog.text and "duplicates: 2, of which 1 kept" in caplog.text


def test_a_unit_is_a_duplicate_only_as_a_whole(run):
    head, *_, tail = FILES["a.xlf"]
    units = unit(CAR), unit(CAR, HOUSE), unit(HOUSE, CAR)
    kept = run("a.xlf --drop-duplicates", **{"a.xlf": "".join([head, *units, tail])})
    assert kept == "".join([head, *units[:2], tail])
    units = unit(CAR, (COPY, COPY)), unit(CAR), unit(CAR)
    kept = run("a.xlf --drop-duplicates", **{"a.xlf": "".join([head, *units, tail])})
    assert kept == "".join([head, units[1], tail])


def test_a_share_is_kept_in_whole_units(command, model, demo):
    head, *_, tail = FILES["a.xlf"]
    pairs = [tuple(map(" ".join, pair)) for pair in demo.pairs[:60]]
    text = "".join([head, *map(unit, pairs[::2], pairs[1::2]), tail])
    kept = command(f"filter a.xlf --model {model} --keep 0.5", **{"a.xlf": text})
    assert (kept.count("<unit"), kept.count("<segment")) == (15, 30)


def test_endings_in_the_wrong_order_get_a_warning(run, caplog):
    run("a.en a.fr -o k.fr -o k.en", **SIDES)
    assert "k.fr gets the source" in caplog.text


def test_a_comment_in_json_goes_with_its_item(run):
    bad, car = (f"// {pair[1]}\n{record(*pair)}" for pair in ((COPY, COPY), CAR))
    assert run("a.json", **{"a.json": f"[\n{bad},\n{car},\n{bad}\n]"}) == f"[\n{car}\n]"


def test_a_saved_model_remembers_the_languages(command, demo):
    rows = [json.dumps({"fr": " ".join(b), "en": " ".join(a)}) + "\n" for a, b in demo.pairs]
    kept = command(
        "filter a.jsonl --tokenize --languages en,fr --save m", **{"a.jsonl": "".join(rows)}
    )
    assert command("filter a.jsonl --model m") == kept and kept.count("\n") > 380


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.en a.fr -o k.tmx", "cannot be written as .tmx. End the name in .tsv, .csv or .jsonl"),
        ("a.tmx -o k.xlsx", "End the name in .tmx, .tsv"),
        ("a.tmx -o k.en -o k.po", "a sentence on each line"),
        ("a.en bars.fr -o k.txt", "line 2: the text holds |||"),
        ("a.en short.fr -o k.tsv --rejected r.tsv --scores s", "has 3 lines"),
        ("a.tmx -o k.tmx --rejected a.tmx", "also an input"),
    ],
)
def test_a_fault_leaves_no_output(line, message, run, tmp_path):
    files = SIDES | {"a.tmx": "".join(FILES["a.tmx"]), "bars.fr": "a\nb ||| c\nd", "short.fr": "a"}
    with pytest.raises(RefinerError) as raised:
        run(line, **files)
    assert message in str(raised.value)
    assert {path.name for path in tmp_path.iterdir()} == set(files)


@pytest.mark.parametrize(
    "flags", ["-o k --rejected k", "--scores -", "-o a -o b -o c", "--threshold 0.5"]
)
def test_a_wrong_command_line(flags, cli):
    assert cli("filter", "corpus.txt", *flags.split(), ok=False).returncode == 2


def test_a_pipe_on_any_number_of_threads_and_with_its_saved_model(cli, tmp_path):
    lines = ciphered_corpus(5000).splitlines(keepends=True)
    for number in random.Random(0).sample(range(len(lines)), 500):
        lines[number] = (
            lines[number].partition("|||")[0] + "|||" + lines[number - 9].split("|||")[1]
        )
    results = []
    for flags in ("--threads 1 --save model", "--threads 3", "--model model"):
        outputs = ["--rejected", "bad", "--scores", "scores"]
        done = cli("filter", "-", *outputs, *flags.split(), stdin="".join(lines).encode())
        results.append([done.stdout, *((tmp_path / name).read_text() for name in outputs[1::2])])
    assert results[0] == results[1] == results[2]
    kept, bad, scores = (text.splitlines(keepends=True) for text in results[0])
    assert kept == [line for line, score in zip(lines, scores, strict=True) if float(score) >= 0.5]
    assert sorted(kept + bad) == sorted(lines) and 400 < len(bad) < 600
