"""`refiner score`: links against gold."""

import json
import logging
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from refiner.cli.options import (
    LINE_RANGE,
    LinkDialect,
    count_option,
    gold_options,
    link_options,
    optional_corpus_options,
)
from refiner.errors import InputError

if TYPE_CHECKING:
    from refiner.formats.corpus import CorpusFiles
    from refiner.formats.links import LinkFiles
    from refiner.records import AnyPair, LinkBlock

log = logging.getLogger("refiner")

_LABELS = {"precision": "precision", "recall": "recall", "f1": "F1", "aer": "AER"}


@click.command()
@click.argument("links")
@click.argument("gold")
@click.option(
    "--lines", "--gold-lines", type=LINE_RANGE, help="The lines of LINKS that GOLD covers, from 1."
)
@click.option("--compare", metavar="FILE", help="Test the difference from these other links.")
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
    corpus: "CorpusFiles | None",
) -> None:
    """Measure links against gold: precision, recall, F1 and AER."""
    from refiner.evaluation import diagnose
    from refiner.formats.links.shapes import check_count
    from refiner.formats.text.output import open_output

    if errors and corpus is None:
        raise click.UsageError("--errors lists words, so it needs --corpus.")
    (gold_files,) = gold_dialect.files(gold)
    systems = [
        links_dialect.files(path)[0] for path in ([links] if compare is None else [links, compare])
    ]
    if corpus is None:
        (reference, *blocks), pairs = _read_alone([gold_files, *systems], lines), None
    else:
        reference, blocks, pairs = _read_with_corpus(gold_files, systems, corpus, lines)
    if lines is not None:
        if reference.pair_count == blocks[0].pair_count >= lines.stop:
            reference = reference.cut(lines.start, lines.stop)
        check_count(reference, gold_files.name, len(lines), f"--lines {_written(lines)}")
        blocks[0] = _select(blocks[0], systems[0].name, lines)
        if compare is not None and blocks[1].pair_count != len(lines):
            blocks[1] = _select(blocks[1], systems[1].name, lines)
    for files, block in zip(systems, blocks, strict=True):
        _check_same_pairs(block, files.name, reference, gold_files.name)
        if warning := diagnose(block, reference):
            log.warning(f"{files.name} against {gold_files.name}: " + warning)
    if not reference.sure.any():
        cause = "there are no sure links, so recall is not defined"
        raise InputError.at(gold_files.name, None, cause, "Mark sure links as 3-4, or S in WPT")
    report = _measure(blocks, reference, pairs, 10 if errors is None else errors)
    text = json.dumps(report, ensure_ascii=False) if as_json else _describe(report, compare)
    with open_output(None) as stream:
        stream.write(f"{text}\n".encode(errors="backslashreplace"))


def _read_alone(files: "list[LinkFiles]", lines: range | None) -> "list[LinkBlock]":
    """With no corpus, the files tell each other which blank rows are pairs. The gold is first."""
    from refiner.formats.links.files import read_listing

    listings = [read_listing(one) for one in files]
    if lines is None:
        count = min(listing.block.pair_count - listing.doubtful for listing in listings)
        return [listing.fitted(count).block for listing in listings]
    gold, links, *others = listings
    whole = links.fitted().block
    parts = [listing.fitted(len(lines), whole.pair_count).block for listing in (gold, *others)]
    return [parts[0], whole, *parts[1:]]


def _read_with_corpus(
    gold: "LinkFiles", systems: "list[LinkFiles]", corpus: "CorpusFiles", lines: range | None
) -> "tuple[LinkBlock, list[LinkBlock], list[AnyPair]]":
    """The corpus is the text of LINKS; GOLD and --compare cover all of it, or just `lines`."""
    from refiner.formats.links import read_links, read_links_for_lines
    from refiner.formats.spool import spool

    with spool(corpus) as text:
        blocks = [read_links(systems[0], text.shape)]
        if lines is not None:
            _select(blocks[0], systems[0].name, lines)
        blocks += [
            read_links_for_lines(files, text.shape, lines, "--lines") for files in systems[1:]
        ]
        reference = read_links_for_lines(gold, text.shape, lines, "--lines")
        return reference, blocks, list(islice(text, lines.start, lines.stop) if lines else text)


def _written(lines: range) -> str:
    return f"{lines.start + 1}-{lines.stop}"


def _select(block: "LinkBlock", name: str, lines: range) -> "LinkBlock":
    if lines.stop > block.pair_count:
        cause = f"it has {block.pair_count} pairs, so --lines {_written(lines)} runs past its end"
        raise InputError.at(name, None, cause, "Check the range")
    return block.cut(lines.start, lines.stop)


def _check_same_pairs(links: "LinkBlock", name: str, gold: "LinkBlock", gold_name: str) -> None:
    if links.pair_count != gold.pair_count:
        remedy = "Give links for every pair of the gold"
        if links.pair_count > gold.pair_count:
            remedy = f"Say which lines the gold covers, for instance --lines 1-{gold.pair_count}"
        raise InputError(
            f"{name} has links for {links.pair_count} pairs, but {gold_name} has "
            f"{gold.pair_count}. {remedy}."
        )


def _measure(
    blocks: "list[LinkBlock]", gold: "LinkBlock", pairs: "list[AnyPair] | None", errors: int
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
