"""How often `transfer` and `project` put a span around exactly the right text, and at what cost.

    python benchmarks/transfer.py $DATA [--only PART]... [--tuning]

A reference element is misplaced unless the output has one of its name around the same text.
Characters at the edges that are no letter or digit do not count. The first 500 pairs of each
language, and PUD's sentences 201 to 400, were tuned on; they are scored only with --tuning.
`trees` needs the test extra, and `peers` the benchmark extra.
"""

import argparse
import gzip
import json
import lzma
import statistics
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import regex
from common import REFINER, Limits, measure, print_table, refiner

from refiner import Aligner
from refiner.formats.markup.html import read_html
from refiner.formats.markup.segments import Segment
from refiner.formats.text.tags import TAG
from refiner.parsing.trees import has_cycle
from refiner.projection.linkers import tokens_of
from refiner.records import Link, Span, touched

LANGUAGES, ANSWER_LANGUAGES = ("fr", "de", "zh", "ja"), ("es", "de", "zh")
SLOT_LANGUAGES = "de", "sw", "ta", "am", "cy"
TREE_LANGUAGES, TREE_SENTENCES = ("fr", "de", "fi", "zh"), 200
TUNING_PAIRS, TIMED_RUNS = 500, 3
_EDGES = regex.compile(r"^[^\p{L}\p{N}]+|[^\p{L}\p{N}]+$")

Peer = Callable[[list[tuple[list[str], list[str]]], Sequence[int]], list[list[Link]]]


class Tagged(NamedTuple):
    line: str
    source: Segment
    reference: Segment


def core(text: str) -> str:
    return _EDGES.sub("", text)


def name_of(opening: str) -> str:
    return TAG.match(opening)["name"]


def elements(segment: Segment) -> Counter[tuple[str, str]]:
    paired = (element for element in segment.flattened() if element.closing)
    return Counter(
        (name_of(element.opening), core(segment.text[element.start : element.end]))
        for element in paired
    )


def misplaced(references: Sequence[Segment], found: Sequence[Counter]) -> float:
    wanted = list(map(elements, references))
    missed = sum((right - other).total() for right, other in zip(wanted, found, strict=True))
    return 100 * missed / sum(right.total() for right in wanted)


class Bench:
    def __init__(self, data: Path, folder: Path, is_tuning: bool) -> None:
        self.data, self.folder, self.is_tuning = data / "spans", folder, is_tuning
        self.limits = Limits()

    def tagged(self, language: str) -> tuple[list[Tagged], list[int]]:
        """Return all pairs, and the numbers of those that are scored."""
        with gzip.open(self.data / f"tags.{language}.jsonl.gz", "rt", encoding="utf-8") as file:
            rows = [(row["source"], row["reference"]) for row in map(json.loads, file)]
        pairs = [Tagged(source, read_html(source), read_html(target)) for source, target in rows]
        part = range(TUNING_PAIRS) if self.is_tuning else range(TUNING_PAIRS, len(pairs))
        return pairs, [n for n in part if pairs[n].source.elements or pairs[n].reference.elements]

    def written(self, pairs: Sequence[Tagged]) -> Path:
        rows = ({"source": pair.line, "target": pair.reference.text} for pair in pairs)
        (path := self.folder / "pairs.jsonl").write_text("\n".join(map(json.dumps, rows)))
        return path

    def transferred(self, language: str, options: Sequence[str]) -> float:
        pairs, scored = self.tagged(language)
        if "--config" in options:  # With no corpus, the other pairs make no difference.
            pairs, scored = [pairs[n] for n in scored], list(range(len(scored)))
        found = list(map(read_html, refiner("transfer", self.written(pairs), *options).split("\n")))
        changed = sum(
            pair.reference.text != output.text
            for pair, output in zip(pairs, found[:-1], strict=True)
        )
        self.limits.at_most(f"{language}, texts changed", changed, 0)
        return misplaced([pairs[n].reference for n in scored], [elements(found[n]) for n in scored])

    def squad(self, language: str) -> dict:
        with gzip.open(self.data / f"xquad.{language}.json.gz", "rt", encoding="utf-8") as file:
            return json.load(file)


def paragraphs(data_set: dict) -> list[dict]:
    return [paragraph for article in data_set["data"] for paragraph in article["paragraphs"]]


def first_answers(data_set: dict) -> list[dict]:
    questions = (question for paragraph in paragraphs(data_set) for question in paragraph["qas"])
    return [
        next(iter(question["answers"]), {"text": "", "confidence": 0}) for question in questions
    ]


def share_in_least_confident_tenth(spans: list[tuple[float, bool]]) -> float:
    errors = [is_wrong for _, is_wrong in sorted(spans, key=lambda span: span[0])]
    return 100 * sum(errors[: len(errors) // 10]) / sum(errors)


def tags(bench: Bench) -> None:
    rows = []
    for options, limit in (
        ((), 7.6),
        (("--encoder", "small"), 5.8),
        (("--config", "encoder"), 7.9),
    ):
        found = [bench.transferred(language, options) for language in LANGUAGES]
        rows.append([name := " ".join(options) or "default", *found, statistics.mean(found)])
        bench.limits.at_most(f"tags, {name}", rows[-1][-1], limit)
        bench.limits.at_most(f"tags, {name}, worst language", max(found), 25)
    print_table("Tags misplaced, %", ["", *LANGUAGES, "Mean"], rows)


def answers(bench: Bench) -> None:
    wrong, caught, source = [], [], bench.data / "xquad.en.json.gz"
    for language in ANSWER_LANGUAGES:
        target = bench.data / f"xquad.{language}.json.gz"
        found = json.loads(refiner("project", source, target, "--overwrite", "--config", "encoder"))
        both = zip(first_answers(found), first_answers(bench.squad(language)), strict=True)
        spans = [
            (answer["confidence"], core(answer["text"]) != core(right["text"]))
            for answer, right in both
        ]
        wrong.append(100 * statistics.mean(is_wrong for _, is_wrong in spans))
        caught.append(share_in_least_confident_tenth(spans))
    rows = [["wrong", *wrong], ["errors among the least confident tenth", *caught]]
    rows = [[*row, statistics.mean(row[1:])] for row in rows]
    bench.limits.at_most("answers", rows[0][-1], 15)
    print_table("XQuAD with --config encoder, %", ["", *ANSWER_LANGUAGES, "Mean"], rows)


def slots(bench: Bench) -> None:
    """A slot is right if the output has its very offsets and label."""

    def read(text: str) -> list[Counter]:
        return [Counter(map(tuple, json.loads(line)["label"])) for line in text.splitlines()]

    rows = []
    for options in (("--encoder", "small"), ("--config", "encoder")):
        rows.append([" ".join(options)])
        for language in SLOT_LANGUAGES:
            source, target = (bench.data / f"slots.{code}.jsonl.gz" for code in ("en", language))
            right = read(gzip.decompress(target.read_bytes()).decode())
            found = read(refiner("project", source, target, "--overwrite", *options))
            hits = sum((one & other).total() for one, other in zip(right, found, strict=True))
            rows[-1].append(100 * hits / sum(one.total() for one in right))
        rows[-1].append(statistics.mean(rows[-1][1:]))
    bench.limits.at_least("slots", rows[0][-1], 86)
    print_table("Exact slots, %", ["", *SLOT_LANGUAGES, "Mean"], rows)


def trees(bench: Bench) -> None:
    """Every word counts, punctuation too. The surer half is by the mean confidence in MISC."""
    import conllu

    def words(sentence: conllu.TokenList) -> list[conllu.Token]:
        return [token for token in sentence if isinstance(token["id"], int)]

    def read(language: str) -> dict[str, conllu.TokenList]:
        text = lzma.decompress((bench.data.parent / "pud" / f"{language}.conllu.xz").read_bytes())
        return {one.metadata["sent_id"]: one for one in conllu.parse(text.decode())}

    def share(sentences: Sequence[tuple], *columns: str) -> float:
        both = (pair for sides in sentences for pair in zip(*map(words, sides), strict=True))
        return 100 * statistics.mean(all(a[key] == b[key] for key in columns) for a, b in both)

    english, scores = read("en"), []
    ids = list(english)[TREE_SENTENCES * bench.is_tuning :][:TREE_SENTENCES]
    source, target = bench.folder / "en.conllu", bench.folder / "target.conllu"
    source.write_text("".join(english[key].serialize() for key in ids), "utf-8")
    for treebank in map(read, TREE_LANGUAGES):
        target.write_text("".join(treebank[key].serialize() for key in ids), "utf-8")
        found = conllu.parse(
            refiner("project", source, target, "--overwrite", "--config", "encoder")
        )
        heads = ([word["head"] - 1 for word in words(sentence)] for sentence in found)
        bench.limits.at_most("no trees", sum(h.count(-1) != 1 or has_cycle(h) for h in heads), 0)
        both = sorted(
            zip(found, map(treebank.get, ids), strict=True),
            key=lambda pair: statistics.mean(
                float(w["misc"]["Confidence"]) for w in words(pair[0])
            ),
        )
        attached = share(both, "head"), share(both, "head", "deprel")
        scores.append([share(both, "upos"), *attached, share(both[len(both) // 2 :], "head")])
    names = "UPOS", "UAS", "LAS", "UAS of the surer half"
    rows = [[name, *row, statistics.mean(row)] for name, *row in zip(names, *scores, strict=True)]
    bench.limits.at_least("UPOS", rows[0][-1], 79)
    bench.limits.at_least("UAS", rows[1][-1], 64)
    print_table("PUD from English with --config encoder, %", ["", *TREE_LANGUAGES, "Mean"], rows)


def confidence(bench: Bench) -> None:
    rows = []
    for config in ("default", "encoder"):
        shares = []
        for language in LANGUAGES:
            pairs, scored = bench.tagged(language)
            texts = [(pair.source.text, pair.reference.text) for pair in pairs]
            aligner = Aligner(config, tokenize=True, languages=("fine", "fine"))
            aligner = aligner.fit(texts) if config == "default" else aligner
            asked = [
                [element for element in pairs[n].source.elements if element.closing] for n in scored
            ]
            spans = [[(element.start, element.end) for element in found] for found in asked]
            placed = zip(
                scored, asked, aligner.project([texts[n] for n in scored], spans), strict=True
            )
            judged = [
                (
                    span.confidence,
                    (name_of(element.opening), core(texts[n][1][span.start : span.end]))
                    not in elements(pairs[n].reference),
                )
                if span
                else (0, True)
                for n, originals, found in placed
                for element, span in zip(originals, found, strict=True)
            ]
            shares.append(share_in_least_confident_tenth(judged))
        rows.append([config, *shares, statistics.mean(shares)])
        bench.limits.at_most(f"errors left, {config}", 100 - rows[-1][-1], 60)
    title = "Errors among the least confident tenth of outermost tags, %"
    print_table(title, ["", *LANGUAGES, "Mean"], rows)


def _simalign() -> Peer:
    from simalign import SentenceAligner

    aligner = SentenceAligner("bert", token_type="bpe", matching_methods="i", device="cpu")
    return lambda pairs, wanted: [aligner.get_word_aligns(*pairs[n])["itermax"] for n in wanted]


def _eflomal(pairs: list[tuple[list[str], list[str]]], wanted: Sequence[int]) -> list[list[Link]]:
    from peers import eflomal

    with tempfile.TemporaryDirectory() as scratch:
        paths = Path(scratch, "source"), Path(scratch, "target")
        for side, path in enumerate(paths):
            path.write_text("".join(" ".join(pair[side]) + "\n" for pair in pairs), "utf-8")
        lines = [list(links) for links in eflomal(*paths, Path(scratch))]
    return [[tuple(map(int, link.split("-"))) for link in lines[n]] for n in wanted]


def _by_peer(
    peer: Peer, texts: list[tuple[str, str]], spans: dict[int, list[Span]]
) -> Iterator[list[str]]:
    """Yield the text from the first to the last linked word, for the spans of each pair."""
    sides = [(tokens_of(source, "fine"), tokens_of(target, "fine")) for source, target in texts]
    found = peer([(source.tokens, target.tokens) for source, target in sides], list(spans))
    for (number, of_pair), links in zip(spans.items(), found, strict=True):
        source, target = sides[number]
        linked = ([j for i, j in links if i in touched(span, source.spans)] for span in of_pair)
        yield [
            core(target.string[slice(*target.span_of(range(min(js), max(js) + 1)))]) if js else ""
            for js in linked
        ]


def peers(bench: Bench) -> None:
    for name, peer in (("eflomal", _eflomal), ("SimAlign", _simalign())):
        row, english = [], bench.squad("en")
        for pairs, scored in map(bench.tagged, LANGUAGES):
            asked = {
                n: [element for element in pairs[n].source.flattened() if element.closing]
                for n in scored
            }
            spans = {
                n: [(element.start, element.end) for element in found] for n, found in asked.items()
            }
            texts = _by_peer(
                peer, [(pair.source.text, pair.reference.text) for pair in pairs], spans
            )
            names = ([name_of(element.opening) for element in found] for found in asked.values())
            found = [Counter(zip(*both, strict=True)) for both in zip(names, texts, strict=True)]
            row.append(misplaced([pairs[n].reference for n in scored], found))
        for other in map(bench.squad, ANSWER_LANGUAGES):
            both = list(zip(paragraphs(english), paragraphs(other), strict=True))
            texts = [(one["context"], two["context"]) for one, two in both]
            texts += [
                (a["question"], b["question"])
                for one, two in both
                for a, b in zip(one["qas"], two["qas"], strict=True)
            ]
            given = (
                [question["answers"][0] for question in paragraph["qas"]] for paragraph, _ in both
            )
            spans = {
                n: [(a["answer_start"], a["answer_start"] + len(a["text"])) for a in answers]
                for n, answers in enumerate(given)
            }
            placed = [text for of_pair in _by_peer(peer, texts, spans) for text in of_pair]
            row.append(
                100
                * statistics.mean(
                    text != core(right["text"])
                    for text, right in zip(placed, first_answers(other), strict=True)
                )
            )
        header = ["", *LANGUAGES, *(f"XQuAD {code}" for code in ANSWER_LANGUAGES)]
        print_table(f"Spans from {name}'s links, % wrong", header, [[name, *row]])


def speed(bench: Bench) -> None:
    """`align` reads the same document, splits it in the same way, and writes links. Medians."""
    pairs, rows = bench.tagged("de")[0], []
    units = [
        f"<source>{TAG.sub(_as_code, pair.line)}</source>"
        f"<target>{escape(pair.reference.text)}</target>"
        for pair in pairs
    ]
    path, output = bench.folder / "job.xlf", bench.folder / "out"
    for size in (2000, 10_000, 100_000):
        body = "".join(
            f'<trans-unit id="{n}">{units[n % len(units)]}</trans-unit>' for n in range(size)
        )
        path.write_text(f'<xliff version="1.2"><file><body>{body}</body></file></xliff>', "utf-8")
        aligning = *REFINER, "align", path, "--tokenize", "--languages", "fine,fine", "-o", output
        placing = *REFINER, "transfer", path, "-o", output.with_suffix(".xlf")
        runs = [(measure(*aligning), measure(*placing)) for _ in range(TIMED_RUNS)]
        times = [
            statistics.median(cost.wall for cost in costs) for costs in zip(*runs, strict=True)
        ]
        rows.append([size, *times, times[1] / times[0], runs[-1][1].megabytes])
        bench.limits.at_most(f"time for {size} units", times[1] / times[0], 1.25)
    print_table("XLIFF", ["Units", "align, s", "transfer, s", "Ratio", "Peak, MB"], rows)


def _as_code(tag: regex.Match) -> str:
    return "</g>" if tag["closes"] else f'<g id="{tag.start()}"{tag["empty"] or ""}>'


def main() -> None:
    parts = {
        part.__name__: part for part in (tags, answers, slots, trees, confidence, speed, peers)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", action="append", choices=list(parts))
    parser.add_argument("--tuning", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.data, Path(folder), arguments.tuning)
        for name in arguments.only or parts:
            parts[name](bench)
    bench.limits.finish()


if __name__ == "__main__":
    main()
