"""`refiner score`: links against gold."""

import json
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from refiner.cli.options import (
    LinkDialect,
    count_option,
    file_option,
    gold_options,
    lines_option,
    link_options,
    optional_corpus_options,
)
from refiner.errors import InputError
from refiner.formats.inputs import CorpusFiles
from refiner.formats.text.output import open_output
from refiner.messages import log

if TYPE_CHECKING:
    from refiner.records import AnyPair, LinkBlock

_LABELS = {"precision": "precision", "recall": "recall", "f1": "F1", "aer": "AER"}


@click.command()
@click.argument("links")
@click.argument("gold")
@lines_option("--lines", "--gold-lines", help="The lines of LINKS that GOLD covers, from 1.")
@file_option("--compare", help="Test the difference from these other links.")
@count_option("--errors", "List so many wrong and missed word pairs (10); needs --corpus.", least=0)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@link_options
@gold_options
@optional_corpus_options
def score(
    links: str,
    gold: str,
    lines: range | None,
    compare: str | None,
    errors: int | None,
    as_json: bool,
    links_dialect: LinkDialect,
    gold_dialect: LinkDialect,
    corpus: CorpusFiles | None,
) -> None:
    """Measure links against gold: precision, recall, F1 and AER."""
    from refiner.evaluation import diagnose
    from refiner.formats.links.files import read_with_gold
    from refiner.formats.spool import spool

    if errors and corpus is None:
        raise click.UsageError("--errors lists words, so it needs --corpus.")
    gold_files, shape, pairs = gold_dialect.one(gold), None, None
    systems = [links_dialect.one(path) for path in (links, compare) if path is not None]
    if corpus is not None:
        with spool(corpus) as spooled:
            shape = spooled.shape
            pairs = list(islice(spooled, lines.start, lines.stop) if lines else spooled)
    reference, *blocks = read_with_gold(gold_files, systems, shape, lines)
    for files, block in zip(systems, blocks, strict=True):
        if warning := diagnose(block, reference):
            log.warning(f"{files.name} against {gold_files.name}: " + warning)
    if not reference.sure.any():
        cause = "there are no sure links, so recall is not defined"
        raise InputError.at(gold_files.name, None, cause, "Mark sure links as 3-4, or S in WPT")
    report = _measure(blocks, reference, pairs, 10 if errors is None else errors)
    text = json.dumps(report, ensure_ascii=False) if as_json else _describe(report, compare)
    with open_output(None) as stream:
        stream.write(f"{text}\n".encode(errors="backslashreplace"))


def _measure(
    blocks: "list[LinkBlock]", gold: "LinkBlock", pairs: "Sequence[AnyPair] | None", errors: int
) -> dict[str, Any]:
    from refiner import evaluation

    result = evaluation.evaluate(blocks[0], gold)
    report: dict[str, Any] = {metric: getattr(result, metric) for metric in _LABELS}
    report.update(
        intervals={metric: evaluation.confidence_interval(result, metric) for metric in _LABELS},
        pairs=gold.pair_count,
        links=len(blocks[0].source),
        gold_sure=int(gold.sure.sum()),
        gold_possible=int((~gold.sure).sum()),
        signature=evaluation.signature(gold),
    )
    if len(blocks) > 1:
        other = evaluation.evaluate(blocks[1], gold)
        report["compare"] = {"aer": other.aer, **evaluation.paired_test(result, other)._asdict()}
    if pairs is not None and errors:
        wrong, missed = evaluation.frequent_errors(blocks[0], gold, pairs, errors)
        report.update(wrong=wrong, missed=missed)
    return report


def _describe(report: dict[str, Any], compared: str | None) -> str:
    rows = [
        "{:<10}{:6.2f}  (95% interval {:.2f} to {:.2f})".format(
            label, report[metric], *report["intervals"][metric]
        )
        for metric, label in _LABELS.items()
    ]
    rows.append(
        "{pairs} pairs, {links} links; the gold has {gold_sure} sure and {gold_possible} possible"
        "\n{signature}".format(**report)
    )
    if compared is not None:
        rows.append(
            "\n{name} has AER {aer:.2f}\ndifference {difference:+.2f}  (95% interval {low:+.2f} to "
            "{high:+.2f}), p = {p_value:.4f}".format(name=compared, **report["compare"])
        )
    for kind in ("wrong", "missed"):
        if report.get(kind):
            rows.append(f"\nmost often {kind}")
            rows += [f"{times:6}  {source}  {target}" for source, target, times in report[kind]]
    return "\n".join(rows)
