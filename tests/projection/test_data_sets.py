"""Answers, spans and tags carried into a translated data set."""

import json

import pytest

from refiner import RefinerError

SOURCE, TARGET = "The red car sleeps.", "La voiture rouge dort."
LINKS = "0-0 1-2 2-1 3-3\n"


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.fixture
def project(command):
    def run(source, target, options="", links=LINKS):
        files = {"source": source, "target": target, "links": links}
        written = command(f"project source target --links links {options}", **files)
        return [without_confidence(json.loads(line)) for line in written.splitlines()]

    return run


def without_confidence(value):
    if isinstance(value, dict):
        return {key: without_confidence(own) for key, own in value.items() if key != "confidence"}
    return list(map(without_confidence, value)) if isinstance(value, list) else value


def squad(context, *questions):
    return {
        "version": "2",
        "data": [{"title": "T", "paragraphs": [{"context": context, "qas": list(questions)}]}],
    }


def question(key, context="", *answers):
    found = [{"text": text, "answer_start": context.find(text)} for text in answers]
    return {"id": key, "question": f"{key}?", "answers": found}


ASKED = squad(
    SOURCE, question("a", SOURCE, "red car", "red"), question("b", SOURCE, "sleeps"), question("c")
)
ANSWERED = [
    question("a", TARGET, "voiture rouge", "rouge"),
    question("b", TARGET, "dort"),
    question("c"),
]


def test_squad_is_filled_in_by_id(project, caplog):
    target = squad(
        TARGET, question("c"), question("b", SOURCE, "sleeps"), {"id": "a", "question": "a?"}
    )
    assert project(json.dumps(ASKED, indent=1), json.dumps(target)) == [
        squad(TARGET, *ANSWERED[::-1])
    ]
    assert caplog.messages[-1] == "Spans: 3 placed, 0 of them doubtful, 0 lost."
    assert project(json.dumps(ASKED), TARGET) == [squad(TARGET, *ANSWERED)]


def test_answers_that_the_translation_has_are_kept(project, caplog):
    target = squad(TARGET, question("b", TARGET, "La"))
    assert project(lines(ASKED), lines(target)) == [target] and "overwrite=True" in caplog.text
    assert project(lines(ASKED), lines(target), "--overwrite") == [squad(TARGET, ANSWERED[1])]


def test_the_flat_form_of_squad(project):
    source = {"context": SOURCE, "question": "q", "answers": {"text": ["red"], "answer_start": [4]}}
    target = {"context": TARGET, "question": "r"}
    assert project(lines(source), lines(target)) == [
        target | {"answers": {"text": ["rouge"], "answer_start": [11]}}
    ]


@pytest.mark.parametrize(
    ("source", "wanted"),
    [
        (
            {
                "text": SOURCE,
                "meta": 1,
                "tokens": [{}],
                "spans": [{"start": 4, "end": 7, "label": "C", "token_start": 1, "text": "red"}],
            },
            {
                "text": TARGET,
                "meta": 1,
                "spans": [{"start": 11, "end": 16, "label": "C", "text": "rouge"}],
            },
        ),
        (
            [SOURCE, {"entities": [[4, 7, "C"], [8, 11, "V"]]}],
            [TARGET, {"entities": [[11, 16, "C"], [3, 10, "V"]]}],
        ),
        (
            {"text": SOURCE, "label": [[4, 11, "V"], [4, 7, "C"]]},
            {"text": TARGET, "label": [[3, 16, "V"], [11, 16, "C"]]},
        ),
    ],
)
def test_spans_of_characters_keep_their_form(project, source, wanted):
    assert (
        project(lines(source), TARGET)
        == project(lines(source), lines({"text": TARGET}))
        == [wanted]
    )
    assert project(json.dumps([source]), TARGET) == [[wanted]]


def test_tags_may_be_names_or_numbers(project, caplog):
    def tagged(text, tags, **more):
        return {"id": 1, "tokens": text.split(), "ner_tags": tags, **more}

    source = lines(tagged(SOURCE, ["O", "B-X", "I-X", "O"], pos_tags=[1, 2, 3, 4]))
    assert project(source, TARGET) == [tagged(TARGET, ["O", "B-X", "I-X", "O"])]
    source, target = lines(tagged(SOURCE, [0, 1, 2, 0])), lines({"tokens": TARGET.split()})
    assert project(source, target, "--label-names O,B-X,I-X") == [tagged(TARGET, [0, 1, 2, 0])]
    assert (
        project(source, target) == [tagged(TARGET, [0, 2, 1, 0])] and "`label_names`" in caplog.text
    )


def test_examples_pair_up_by_id_and_doubtful_spans_can_be_left_out(project, caplog):
    source = lines(*({"id": n, "text": "a b", "spans": [[0, 1, "X"]]} for n in (1, 2)))
    target = lines({"id": 2, "text": "p q r s"}, {"id": 1, "text": "x y"})
    found = project(source, target, "--min-confidence 0.7", "0-0 1-1\n0-0 0-3 1-1 1-2\n")
    assert found == [
        {"id": 2, "text": "p q r s", "spans": []},
        {"id": 1, "text": "x y", "spans": [[0, 1, "X"]]},
    ]
    assert caplog.messages[-1] == "Spans: 1 placed, 1 doubtful and left out, 0 lost."


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        (
            lines({"text": "a", "spans": [[0, 2, "X"]]}),
            "x",
            "source, line 1: its spans are not all",
        ),
        (lines({"tokens": ["a"], "tags": []}), "x", "source, line 1: it lacks"),
        (lines({"text": "a", "spans": []}) + '{"text"', "x", "source, line 2: not valid JSON"),
        (lines({"text": "a", "spans": []}), "x\ny", "1 examples, but target has 2"),
        (lines({"sentence": "a"}), "x", "it has neither"),
        ("just a line", "x", "source"),
        (lines(squad("b a", question("k", "a", "a"))), "x", "question 'k': an answer's text"),
        (lines(ASKED), lines(squad("x", question("a"), question("z"))), "'z' is not in source"),
        (lines({"data": [3]}), "x", "not SQuAD's layout"),
    ],
)
def test_a_bad_data_set_is_named(project, source, target, message):
    with pytest.raises(RefinerError, match=message):
        project(source, target)


@pytest.mark.parametrize(
    "target", [TARGET, lines({"text": TARGET}), TARGET.replace(" ", "\n") + "\n\n"]
)
def test_a_file_that_is_named_as_its_own_labels_is_a_data_set(command, target):
    files = {"source": "The O\nred B-X\ncar O\nsleeps. O\n", "target": target, "links": LINKS}
    wanted = "La\tO\nvoiture\tO\nrouge\tB-X\ndort.\tO\n\n"
    assert command("project source target --links links", **files) == wanted
    assert command("project source target --links links --labels source") == wanted


def test_conll_is_aligned_with_no_links(command, demo):
    def tags(words):
        return [f"{word}\t{'B-X' if word in ('red', 'rouge') else 'O'}\n" for word in words]

    source, target = (
        "".join("".join(tags(pair[side])) + "\n" for pair in demo.pairs) for side in (0, 1)
    )
    plain = "".join(" ".join(pair[1]) + "\n" for pair in demo.pairs)
    found = command("project source plain", source=source, plain=plain)
    assert found.split("\n\n")[0] == target.split("\n\n")[0] and "rouge\tB-X" in found
    assert command("project source column", column=target.replace("B-X", "O")) == found


def test_the_encoder_needs_no_corpus(small_encoder, command):
    files = {"source": lines(ASKED), "target": lines(squad(TARGET, *map(question, "abc")))}
    found = json.loads(command("project source target --config encoder", **files))
    assert without_confidence(found) == squad(TARGET, *ANSWERED)
    assert 0.5 < found["data"][0]["paragraphs"][0]["qas"][1]["answers"][0]["confidence"] <= 1
