"""Question answering: SQuAD's JSON, and its flat form with a question on each line."""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from refiner.errors import InputError
from refiner.formats.datasets.data_files import DataFile, note_kept, paired
from refiner.formats.datasets.examples import DataSet, Example, Lost, Options, Projected
from refiner.formats.datasets.json_output import encode_records
from refiner.formats.datasets.offsets import whole_number
from refiner.formats.record_files import JSON_SUFFIXES
from refiner.formats.text.lines import quoted
from refiner.messages import log
from refiner.records import Span

_KINDS = ("answers", "plausible_answers")


class _Question(NamedTuple):
    paragraph: dict[str, Any]  # In the flat form, this is the question's own record.
    fields: dict[str, Any]


def is_answers(record: Any) -> bool:
    return isinstance(record, dict) and bool({"data", "paragraphs", "context"} & record.keys())


def read_answers(source: DataFile, target: DataFile, options: Options) -> DataSet:
    asked = _questions(source)
    own = target
    if not target.is_json:
        target = _with_contexts(source, target)
    groups: dict[tuple[str, str], list[tuple[_Question, str, list[Span]]]] = {}
    more, kept, kept_spans = [], 0, Counter[tuple[str, str]]()
    matched = _matched(asked, _questions(target), source, target)
    for original, translated in matched:
        texts = original.paragraph["context"], translated.paragraph["context"]
        wanted = groups.setdefault(texts, [])
        one, other = (side.fields.get("question") for side in (original, translated))
        if isinstance(one, str) and isinstance(other, str) and one != other:
            more.append(Example("", one, other))
        for kind in filter(original.fields.__contains__, _KINDS):
            if not options.overwrite and _has_answers(translated, kind):
                kept += 1
                kept_spans[texts] += len(_spans(original, kind, source.name))
                continue
            wanted.append((translated, kind, _spans(original, kind, source.name)))
            if not isinstance(translated.fields.get(kind), list | dict):
                translated.fields[kind] = {} if isinstance(original.fields[kind], dict) else []
        if "is_impossible" in original.fields:
            translated.fields.setdefault("is_impossible", original.fields["is_impossible"])
    note_kept(kept, target)

    def encode(results: Iterable[Projected]) -> Iterator[bytes]:
        for wanted, result in zip(groups.values(), results, strict=True):
            found = iter(result.spans)
            for question, kind, spans in wanted:
                placed = list(filter(None, [next(found) for _ in spans]))
                if spans or not _is_unanswered(question.fields[kind]):
                    _fill(question, kind, placed)
                if spans and not placed and kind == "answers":  # It has one, which was lost.
                    question.fields.setdefault("is_impossible", False)
        return encode_records(target.values, source, own, options.suffix)

    examples = [
        Example(
            f"paragraph {number}",
            *texts,
            [span for *_, spans in wanted for span in spans],
            True,
            kept_spans=kept_spans[texts],
        )
        for number, (texts, wanted) in enumerate(groups.items(), 1)
    ]
    used = {id(original.fields) for original, _ in matched}
    if left := [question for question in asked if id(question.fields) not in used]:
        log.warning(f"{target.name} lacks {len(left):,} question(s), whose answers are lost.")
        examples[0] = examples[0]._replace(
            lost=[lost for one in left for lost in _lost(one, source)]
        )
    return DataSet(examples, encode, JSON_SUFFIXES, more)


def _paragraphs(file: DataFile) -> Iterator[dict[str, Any]]:
    for number, record in enumerate(file.values):
        try:
            articles = record.get("data", [record])
            found = [
                paragraph
                for article in articles
                for paragraph in article.get("paragraphs", [article])
            ]
            is_sound = all(
                isinstance(paragraph["context"], str)
                and all(isinstance(qa, dict) for qa in paragraph.get("qas", ()))
                for paragraph in found
            )
        except (AttributeError, KeyError, TypeError):
            is_sound = False
        if not is_sound:
            raise file.error(
                number, "this is not SQuAD's layout", 'Give each paragraph a "context"'
            )
        yield from found


def _questions(file: DataFile) -> list[_Question]:
    return [
        _Question(paragraph, fields)
        for paragraph in _paragraphs(file)
        for fields in paragraph.get("qas", [paragraph])
    ]


def _with_contexts(source: DataFile, lines: DataFile) -> DataFile:
    """Return the source's data set with a line in the place of each paragraph, and no answers."""
    target = source._replace(file=lines.file, values=copy.deepcopy(source.values))
    paragraphs = list(_paragraphs(target))
    contexts = paired(source._replace(values=[None] * len(paragraphs)), lines).values
    for paragraph, context in zip(paragraphs, contexts, strict=True):
        paragraph["context"] = context
    for question in _questions(target):
        for kind in _KINDS:
            question.fields.pop(kind, None)
    log.warning(
        f"{lines.name} has only paragraphs, so the questions stay in the source's language."
    )
    return target


def _matched(
    ours: list[_Question], theirs: list[_Question], source: DataFile, target: DataFile
) -> list[tuple[_Question, _Question]]:
    """Pair questions by their ids, of which the translation may have fewer, or else in order."""
    by_id = {str(question.fields["id"]): question for question in ours if "id" in question.fields}
    ids = [str(question.fields.get("id")) for question in theirs]
    if len(by_id) == len(ours) and not by_id.keys().isdisjoint(ids):
        if strays := [key for key in ids if key not in by_id]:
            cause = f"the question {quoted(strays[0])} is not in {source.name}"
            raise InputError.at(target.name, None, cause, "Give each translation its source's id")
        ours = [by_id[key] for key in ids]
    if len(ours) != len(theirs) or not ours:
        raise InputError(
            f"{source.name} has {len(ours):,} questions and {target.name} has {len(theirs):,}, "
            f"with no ids in common. Give a translation of each."
        )
    return list(zip(ours, theirs, strict=True))


def _answers(question: _Question, kind: str) -> list[tuple[Any, Any]]:
    given = question.fields.get(kind) or []
    if isinstance(given, dict):
        return list(zip(given["text"], map(whole_number, given["answer_start"]), strict=True))
    return [(answer["text"], whole_number(answer["answer_start"])) for answer in given]


def _is_unanswered(answers: Any) -> bool:
    is_flat = isinstance(answers, dict) and answers.keys() >= {"text", "answer_start"}
    return not any(answers.values()) if is_flat else answers in (None, [])


def _has_answers(question: _Question, kind: str) -> bool:
    """Translation often leaves the source's offsets behind. Those are no answers."""
    context = question.paragraph["context"]
    try:
        answers = _answers(question, kind)
        return bool(answers) and all(
            t and at >= 0 and context.startswith(t, at) for t, at in answers
        )
    except (KeyError, TypeError, ValueError):
        return False


def _spans(question: _Question, kind: str, name: str) -> list[Span]:
    if not _has_answers(question, kind) and not _is_unanswered(question.fields[kind]):
        known_as = question.fields.get("id", question.fields.get("question"))
        place = f"{name}, question {quoted(str(known_as))}"
        cause = "an answer's text does not stand at its answer_start"
        raise InputError.at(place, None, cause, "Count characters of the context, from 0")
    return [(start, start + len(text)) for text, start in _answers(question, kind)]


def _lost(question: _Question, source: DataFile) -> Iterator[Lost]:
    place, context = f"question {question.fields['id']}", question.paragraph["context"]
    for kind in filter(question.fields.__contains__, _KINDS):
        for start, end in _spans(question, kind, source.name):
            yield Lost(place, context[start:end], "the translation lacks this question")


def _fill(question: _Question, kind: str, spans: list[tuple[int, int, float]]) -> None:
    context, names = question.paragraph["context"], ("text", "answer_start", "confidence")
    rows = [(context[start:end], start, round(confidence, 3)) for start, end, confidence in spans]
    if isinstance(question.fields[kind], dict):
        question.fields[kind] = {name: [row[n] for row in rows] for n, name in enumerate(names)}
    else:
        question.fields[kind] = [dict(zip(names, row, strict=True)) for row in rows]
