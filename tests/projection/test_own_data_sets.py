"""A translated data set comes back as its own file, with every label accounted for."""

import json
import random
import re

import pytest

from refiner import RefinerError

SOURCE, TARGET, LINKS = "The red car sleeps", "La voiture rouge dort", "0-0 1-2 2-1 3-3\n"
RED, CAR = {"start": 4, "end": 7, "label": "C"}, {"start": 8, "end": 11, "label": "V"}
ROUGE, VOITURE = RED | {"start": 11, "end": 16}, CAR | {"start": 3, "end": 10}


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def without_confidence(text):
    return re.sub(r',\s*"confidence": ?[\d.]+', "", text)


@pytest.fixture
def project(command):
    def run(source, target=TARGET, options="", links=LINKS):
        files = {
            "source": lines(source),
            "target": target if isinstance(target, str) else lines(target),
        }
        written = command(f"project source target --links links {options}", links=links, **files)
        return json.loads(without_confidence(written))

    return run


def test_the_translation_keeps_its_layout_and_its_keys(command, tmp_path):
    def file(more):
        text = f'[\n\t{{\n\t\t"n":1.0,\n\t\t"text":"La voiture rouge d\\u00f6rt"{more}\n\t}}\n]\n'
        return text.replace("\n", "\r\n").encode("utf-16")

    (tmp_path / "target").write_bytes(file(""))
    source = lines({"text": SOURCE, "meta": 1, "spans": [[4, 7, "é"]]})
    command("project source target --links links -o out.json", source=source, links=LINKS)
    spans = ',\n\t\t"spans":[\n\t\t\t[\n\t\t\t\t11,\n\t\t\t\t16,\n\t\t\t\t"\\u00e9"\n\t\t\t]\n\t\t]'
    assert (tmp_path / "out.json").read_bytes() == file(spans)
    command(
        "project source target --links links -o out.json",
        source=lines({"text": SOURCE, "spans": []}),
    )
    assert (tmp_path / "out.json").read_bytes() == file("")


def test_the_outputs_name_is_kept_to(command, tmp_path):
    files = {"source": lines({"text": "a", "spans": []}) * 2, "target": "x\ny\n", "links": "\n\n"}
    command("project source target --links links -o out.json", **files)
    assert len(json.loads((tmp_path / "out.json").read_text())) == 2
    for name in ("out.conllu", "out.csv", "out.spacy"):
        with pytest.raises(RefinerError, match="cannot be written as"):
            command(f"project source target --links links -o {name}")


def test_every_list_of_spans_is_carried(project, caplog):
    source = {
        "text": SOURCE,
        "spans": [],
        "entities": [RED],
        "label": [[8, 11, "V"]],
        "mine": [CAR],
    }
    wanted = {
        "text": TARGET,
        "spans": [],
        "entities": [ROUGE],
        "label": [[3, 10, "V"]],
        "mine": [VOITURE],
    }
    assert project(source) == project(source, source | {"text": TARGET}) == wanted
    assert caplog.messages[-1] == "Spans: 3 placed, 0 of them doubtful, 0 lost."


@pytest.mark.parametrize(("shift", "unit"), [(1, "UTF-16"), (3, "UTF-8")])
def test_offsets_are_put_right_by_their_own_text(project, caplog, shift, unit):
    span = {"start": 2.0 + shift, "end": 5 + shift, "text": "red"}
    found = project({"text": "😀 red car sleeps", "spans": [span]})
    assert found["spans"] == [{"start": 11, "end": 16, "text": "rouge"}] and unit in caplog.text
    with pytest.raises(RefinerError, match="line 1: the offsets of 'car' cut out 'red'"):
        project({"text": SOURCE, "spans": [RED | {"text": "car"}]})


@pytest.mark.parametrize(
    ("relation", "wanted"),
    [
        ({"from_id": 8, "to_id": 9, "type": "r"},) * 2,
        (
            {"head": 1, "child": 2, "head_span": RED, "child_span": CAR},
            {"head": 2, "child": 1, "head_span": ROUGE, "child_span": VOITURE},
        ),
        ({"head": 1, "tail": 2}, {"head": 0, "tail": 1}),
        ([2, 1, "r"], [1, 0, "r"]),
        ({"head": 0, "tail": 1}, None),
        ({"left": 1, "right": 2}, None),
    ],
)
def test_relations_follow_their_spans(project, caplog, relation, wanted):
    """The first span is lost."""
    ids = [{"id": n} if "from_id" in relation else {} for n in (7, 8, 9)]
    spans = [{"start": 0, "end": 3} | ids[0], RED | ids[1], CAR | ids[2]]
    found = project(
        {"text": SOURCE, "entities": spans, "relations": [relation]}, links="1-2 2-1 3-0 3-3\n"
    )
    assert found["entities"] == [ROUGE | ids[1], VOITURE | ids[2]]
    assert found["relations"] == [wanted] * bool(wanted)
    assert (
        f"Relations: {int(bool(wanted))} placed, 0 of them doubtful, {int(not wanted)} lost."
        in caplog.text
    )


def test_prodigys_tokens_are_made_anew(project):
    def tokens(text):
        found = enumerate(re.finditer(r"\S+", text))
        return [{"text": m[0], "start": m.start(), "end": m.end(), "id": n} for n, m in found]

    source = {
        "text": SOURCE,
        "tokens": tokens(SOURCE),
        "spans": [RED | {"token_start": 1, "token_end": 1}],
    }
    wanted = {
        "text": TARGET,
        "tokens": tokens(TARGET),
        "spans": [ROUGE | {"token_start": 2, "token_end": 2}],
    }
    assert project(source | {"_task_hash": 1}, source | {"text": TARGET, "_task_hash": 1}) == wanted


def test_spacy_loads_what_is_written(command, tmp_path):
    import spacy
    from spacy.tokens import Doc, DocBin

    nlp = spacy.blank("en")
    doc, own = nlp("the Linux kernel"), nlp(" den  Linux-Kernel")
    doc.ents, doc.spans["sc"] = [doc.char_span(4, 9, "P")], [doc.char_span(4, 16, "T", span_id="s")]
    own.user_data["mine"] = 1
    DocBin(docs=[doc]).to_disk(tmp_path / "en.spacy")
    DocBin(docs=[own], store_user_data=True).to_disk(tmp_path / "de.spacy")
    files = {"en.jsonl": lines(doc.to_json()), "plain": own.text, "links": "0-0 1-1 2-1\n"}
    written = json.loads(command("project en.jsonl plain --links links", **files))
    command("project en.spacy plain --links links -o new.spacy")
    command("project en.spacy de.spacy --links own -o own.spacy", own="0-0 1-1 2-3\n")
    new, kept = (
        next(DocBin().from_disk(tmp_path / n).get_docs(nlp.vocab))
        for n in ("new.spacy", "own.spacy")
    )
    for found in (Doc(nlp.vocab).from_json(written, validate=True), new, kept):
        assert found.text == own.text and [(e.text, e.label_) for e in found.ents] == [
            ("Linux", "P")
        ]
        assert [span.text for span in found.spans["sc"]] == ["Linux-Kernel"]
    assert kept.user_data == {"mine": 1} and new.spans["sc"][0].id_ == "s"


def test_any_records_come_back_with_their_spans_accounted_for(command, caplog):
    rng, sources, targets, links = random.Random(0), [], [], ""
    for number in range(150):
        words = [rng.choices(["aa", "b😀", "cé"], k=rng.randint(1, 8)) for _ in "st"]
        starts = sorted(rng.sample(range(len(words[0])), rng.randint(0, len(words[0]))))
        text, key = " ".join(words[0]), rng.choice(["spans", "entities"])
        spans = [{"id": n, "start": 3 * n, "end": 3 * n + 2, "text": words[0][n]} for n in starts]
        relations = [{"from_id": rng.choice(starts), "to_id": n} for n in starts[:2]]
        sources.append({"id": number, "text": text, key: spans, "relations": relations})
        targets.append({"z": [1], "text": " ".join(words[1]), "id": number})
        cells = [(i, j) for i in range(len(words[0])) for j in range(len(words[1]))]
        links += " ".join(f"{i}-{j}" for i, j in cells if rng.random() < 0.2) + "\n"
    rng.shuffle(targets)
    given = lines(*targets).splitlines()
    written = command(
        "project s t --links links", s=lines(*sources), t=lines(*targets), links=links
    )
    found = {"Spans": 0, "Relations": 0}
    for old, line in zip(given, written.splitlines(), strict=True):
        record = json.loads(line)
        spans = record.get("spans") or record.get("entities", [])
        assert line.startswith(old[:-1]) and len(record) == 5
        assert all(record["text"][s["start"] : s["end"]] == s["text"] != "" for s in spans)
        edges = [
            at for s in sorted(spans, key=lambda s: s["start"]) for at in (s["start"], s["end"])
        ]
        ids = [span["id"] for span in spans]
        assert edges == sorted(edges) and ids == sorted(ids)
        assert all({one["from_id"], one["to_id"]} <= set(ids) for one in record["relations"])
        found["Spans"] += len(spans)
        found["Relations"] += len(record["relations"])
    for kind, keys in (("Spans", ("spans", "entities")), ("Relations", ("relations",))):
        placed, lost = map(
            int, re.search(rf"{kind}: (\d+) placed.* (\d+) lost", caplog.text).groups()
        )
        assert placed == found[kind] > 50
        assert placed + lost == sum(len(one.get(key, ())) for one in sources for key in keys)


def test_a_new_text_outranks_copied_tokens(project):
    source = {
        "text": SOURCE,
        "tokens": SOURCE.split(),
        "tags": ["O", "B-C", "O", "O"],
        "pos": [1] * 4,
    }
    wanted = {"text": TARGET, "tokens": TARGET.split(), "tags": ["O", "O", "B-C", "O"]}
    assert project(source, source | {"text": TARGET}) == wanted


@pytest.mark.parametrize("names", ["x,O,person", "I-X,O,I-PER"])
def test_numbers_need_no_scheme_of_spans(project, names):
    source = {"tokens": SOURCE.split(), "ner_tags": [1, 2, 1, 1]}
    found = project(source, options=f"--label-names {names}", links="1-2 2-1\n")
    assert found["ner_tags"] == [1, 1, 2, 1]


def test_a_lost_answer_is_told_from_none_and_the_output_is_a_source(command):
    asked = [{"text": ["The"], "answer_start": [0.0]}, {"text": [], "answer_start": []}]
    source = lines(*({"id": n, "context": SOURCE, "answers": a} for n, a in enumerate(asked)))
    target = lines(*({"id": n, "context": TARGET} for n in range(2)))
    written = command("project s t --links links", s=source, t=target, links="1-0 1-2 2-1 3-3\n")
    lost, none = map(json.loads, written.splitlines())
    assert lost["is_impossible"] is False and "is_impossible" not in none
    assert lost["answers"]["text"] == none["answers"]["text"] == []
    assert len(command("project s t --links links", s=written).splitlines()) == 2


@pytest.mark.parametrize(
    ("target", "wanted"), [("USA , y", "USA"), ("USA .", "USA"), ("U . S . y", "U . S .")]
)
def test_an_abbreviations_stop_takes_no_other_mark(project, target, wanted):
    links = "0-0 1-1 2-2 3-3 4-4\n" if "S ." in target else "0-0 2-0 3-1\n"
    [span] = project({"text": "U . S . x", "spans": [[0, 7, "L"]]}, target, links=links)["spans"]
    assert target[span[0] : span[1]] == wanted


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ("La\nvoiture\nrouge\ndort\n\n", "La\tO\nvoiture\tO\nrouge\tB-C\ndort\tO\n\n"),
        (
            "-DOCSTART- X\r\n\r\n# gloss: a\r\nLa DET\r\nvoiture N\r\nrouge A\r\ndort V",
            "-DOCSTART- X\r\n\r\n# gloss: a\r\nLa DET O\r\nvoiture N O\r\nrouge A B-C\r\ndort V O",
        ),
        (
            "tag;word;n\n_;La;1\n_;voiture;1\n_;rouge;1\n_;dort;1\n\n",
            "tag;word;n\nO;La;1\nO;voiture;1\nB-C;rouge;1\nO;dort;1\n\n",
        ),
        ("La O\nvoiture B-X\nrouge O\ndort O\n\n",) * 2,
    ],
)
def test_a_conll_file_keeps_all_but_its_labels(command, tmp_path, given, wanted):
    (tmp_path / "target").write_bytes(given.encode())
    source = "The O\nred B-C\ncar O\nsleeps O\n"
    command("project source target --links links -o out", source=source, links=LINKS)
    assert (tmp_path / "out").read_bytes() == wanted.encode()


def test_comments_and_late_spaces_in_conll(command):
    source = "# gloss: light off\n1 lamp x B-A\n\n# more of it\n1 off x O\n"
    found = command("project s t --links links", s=source, t="a\nb\n", links="0-0\n0-0\n")
    assert found == "a\tB-A\n\nb\tO\n\n"
    found = command(
        "project s t --links links",
        s="a\tO\n" * 2500 + "\nx\tB-N\n",
        t="b\tO\n" * 2500 + "\n40 000\tO\n",
    )
    assert found.endswith("\n40 000\tB-N\n")


def test_a_short_conll_file_is_counted_by_its_sentences(command):
    with pytest.raises(RefinerError, match="s has 5 examples, but t has 4"):
        command("project s t --links links", s="a O\nb O\n\n" * 5, t="x\ny\nz\n\n" * 4, links="")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("T1\tPER 0 4\tAnna\nR1\tx Arg1:T1 Arg2:T1\n", "brat standoff"),
        (
            '[{"data": {"text": "a"}, "annotations": [{"result": [{"from_name": "l"}]}]}]',
            "Label Studio",
        ),
        (
            "<dataset><doc><src><seg>a</seg></src><ref><seg>b</seg></ref></doc></dataset>",
            "WMT",
        ),
        ('{"documents": [{"scheme": "BCVW"}], "records": []}', "Scripture Burrito"),
        ("# c\nhello = Hello, { $name }!\n", "Fluent"),
        ("\\id GEN\n\\c 1\n\\v 1 a\n", "USFM"),
    ],
)
def test_other_formats_are_refused_by_their_names(command, content, name):
    with pytest.raises(RefinerError, match=f"s: this is {name}.*not read here"):
        command("project s t --links links", s=content, t="x\n", links="")


def test_each_key_that_the_translation_has_filled_is_its_own(project, caplog):
    source = {"text": SOURCE, "entities": [RED, CAR], "spans": [RED], "label": [], "relations": []}
    own = {"text": TARGET, "entities": [RED | {"label": "X"}], "label": ["good"], "relations": [1]}
    assert project(source, own | {"spans": [RED]}) == own | {"spans": [ROUGE]}
    assert caplog.messages[-1].endswith(
        "1 placed, 0 of them doubtful, 1 lost. Another 1 needed no placing."
    )


def test_the_answers_of_a_missing_question_are_lost(command, caplog):
    answers = {"text": ["red"], "answer_start": [4]}
    source = lines(*({"id": n, "context": SOURCE, "answers": answers} for n in range(2)))
    command(
        "project s t --links links", s=source, t=lines({"id": 1, "context": TARGET}), links=LINKS
    )
    assert caplog.messages[-1] == "Spans: 1 placed, 0 of them doubtful, 1 lost."


def test_a_word_of_a_single_column_may_hold_a_space(command):
    files = {"s": "a O\nb B-N\n\nc O\n", "t": "x\n40 000\n\ny\n", "links": "0-0 1-1\n0-0\n"}
    assert command("project s t --links links", **files) == "x\tO\n40 000\tB-N\n\ny\tO\n"
