"""Reading a corpus and the files that go with it into scenes."""

from collections.abc import Iterator
from dataclasses import dataclass

from refiner.evaluation import diagnose, evaluate
from refiner.formats.corpus import CorpusFiles, read_pairs
from refiner.formats.links import CorpusShape, LinkFiles, read_links
from refiner.formats.links.files import read_listing
from refiner.formats.links.shapes import check_lines
from refiner.messages import log, option
from refiner.parsing import attach_parses
from refiner.records import LinkBlock, Pair, Parse
from refiner.view.scene import Scene


@dataclass(frozen=True)
class Selection:
    """The chosen lines of a corpus. `links` and `before` cover all of it, `gold` its own lines."""

    lines: range
    pairs: list[tuple[Pair, Parse | None]]
    links: LinkBlock
    before: LinkBlock | None
    gold: LinkBlock | None
    gold_lines: range

    def scenes(self) -> Iterator[tuple[int, Scene]]:
        """Yield each pair's line number, counted from 1, and its scene."""
        is_scored = bool((self.links.score != 1).any())
        for line, (pair, parse) in zip(self.lines, self.pairs, strict=True):
            block = self.links.cut(line, line + 1)
            scores = block.score.tolist() if is_scored else [None] * len(block.score)
            links = dict(zip(block.links(0), scores, strict=True))
            gold = None
            if self.gold is not None and line in self.gold_lines:
                place = line - self.gold_lines.start
                labelled = self.gold.cut(place, place + 1)
                gold = dict(zip(labelled.links(0), labelled.sure.tolist(), strict=True))
            before = None if self.before is None else self.before.links(line)
            yield line + 1, Scene(pair.source, pair.target, links, parse, gold, before)

    def facts(self) -> dict[str, str]:
        """Return the figures that head the page. They cover the chosen lines only."""
        link_count = self.links.offsets[self.lines.stop] - self.links.offsets[self.lines.start]
        facts = {"Pairs": f"{len(self.lines):,}", "Links": f"{link_count:,}"}
        start = max(self.lines.start, self.gold_lines.start)
        stop = min(self.lines.stop, self.gold_lines.stop)
        if self.gold is None or start >= stop:
            return facts
        gold = self.gold.cut(start - self.gold_lines.start, stop - self.gold_lines.start)
        score = evaluate(self.links.cut(start, stop), gold)
        facts["With gold"] = f"{stop - start:,}"
        facts["Precision"] = f"{score.precision:.2f}"
        facts["Recall"] = f"{score.recall:.2f}"
        if self.before is not None:
            facts["AER before"] = f"{evaluate(self.before.cut(start, stop), gold).aer:.2f}"
        facts["AER"] = f"{score.aer:.2f}"
        return facts


def gather(
    corpus: CorpusFiles,
    links: LinkFiles,
    before: LinkFiles | None,
    gold: LinkFiles | None,
    lines: range | None,
    gold_lines: range | None,
    parses: str | None,
) -> Selection:
    """Check every file against the whole corpus, but keep the text of the chosen lines only."""
    chosen: list[tuple[Pair, Parse | None]] = []

    def keeping_chosen() -> Iterator[Pair]:
        pairs = read_pairs(corpus)
        parsed = attach_parses(pairs, parses, corpus.name) if parses else ((p, None) for p in pairs)
        for line, (pair, parse) in enumerate(parsed):
            if lines is None or line in lines:
                chosen.append((pair, parse))
            yield pair

    shape = CorpusShape.of(keeping_chosen(), corpus.name)
    whole = range(len(shape.source_lengths))
    check_lines(lines, len(whole), shape.name, option("lines"))
    check_lines(gold_lines, len(whole), shape.name, option("gold_lines"))
    lines, link_block, gold_block = lines or whole, read_links(links, shape), None
    if gold is not None:
        listing = read_listing(gold).fitted(len(gold_lines or lines), len(whole))
        if listing.block.pair_count == len(lines):  # It may hold just the lines that are shown.
            gold_lines = gold_lines or lines
        gold_block = listing.of_lines(shape, gold_lines, option("gold_lines"))
        gold_lines = gold_lines or whole
        if warning := diagnose(link_block.cut(gold_lines.start, gold_lines.stop), gold_block):
            log.warning(warning)
    before_block = None if before is None else read_links(before, shape)
    return Selection(lines, chosen, link_block, before_block, gold_block, gold_lines or range(0))
