"""Warnings of the mistakes in a run's inputs that would otherwise only make its links worse."""

from collections.abc import Callable, Iterable, Iterator

from refiner.checks.inspection import Finding, Inspector
from refiner.core.folding import FOLDINGS
from refiner.corpus.passes import Corpus
from refiner.corpus.vocabulary import Vocabulary
from refiner.evidence.plugin import Plugin
from refiner.features import Batch
from refiner.messages import log

Vocabularies = tuple[Vocabulary, Vocabulary]

_MOST_LISTED = 5
# Every large corpus quotes a title or an address untranslated. More than this is a mistake.
_COPIES_IN_A_ROW, _SHARE_OF_COPIES = 10, 0.01


def inspect(corpus: Corpus, words: Vocabularies | None) -> list[Finding]:
    """Judge a corpus by its own words, or by a model's."""
    inspector = Inspector(*(words or (corpus.source, corpus.target)))
    inspector.add((batch.whole for batch in corpus.batches()), len(corpus), corpus.threads)
    return inspector.findings()


def warn_of_dictionaries(corpus: Corpus, plugins: Iterable[Plugin]) -> None:
    for plugin in plugins:
        if plugin.name == "dictionary":
            _warn_if_reversed(entries := plugin.instance.entries, corpus)
            if count := sum(" " in source or " " in target for source, target in entries):
                log.warning(
                    f"{count:,} of the dictionary's {len(entries):,} entries have several words "
                    f"on a side. Only single words are used."
                )


def watched(
    batches: Iterable[Batch], words: Vocabularies, report: Callable[[list[Finding], int], object]
) -> Iterator[Batch]:
    """Pass the batches on. After the last, report the findings and the number of pairs."""
    inspector = Inspector(*words)
    for batch in batches:
        inspector.add([batch], len(batch))
        yield batch
    report(inspector.findings(), inspector.pair_count)


def stretch_warnings(findings: list[Finding], name: str, unit: str = "line") -> list[str]:
    stretches = [finding for finding in findings if finding.kind != "copied"]
    warnings = [f"{name}, {finding.counted_in(unit)}." for finding in stretches[:_MOST_LISTED]]
    if len(stretches) > _MOST_LISTED:
        warnings[-1] += f" There are {len(stretches) - _MOST_LISTED} more such stretches."
    return warnings


def warnings_of(findings: list[Finding], pair_count: int, name: str) -> list[str]:
    copies = [finding.pairs for finding in findings if finding.kind == "copied"]
    warnings = stretch_warnings(findings, name)
    count = sum(map(len, copies))
    if count > _SHARE_OF_COPIES * pair_count or any(len(run) >= _COPIES_IN_A_ROW for run in copies):
        longest = Finding(max(copies, key=len), "copied")
        others = f", as in {count - len(longest.pairs)} other pair(s)" if len(copies) > 1 else ""
        warnings.append(f"{name}, {longest}{others}. Exact copies get the score 0.")
    if warnings:
        warnings[-1] += " `refiner check` lists all such lines, and can write the clean pairs."
    return warnings


def _warn_if_reversed(entries: list[tuple[str, str]], corpus: Corpus) -> None:
    fold = FOLDINGS[corpus.source.folding]
    columns = [[fold(entry[side], True) for entry in entries] for side in (0, 1)]

    def matches(sources: list[str], targets: list[str]) -> int:
        is_known = corpus.source.encode(sources) < corpus.source.size
        return int((is_known & (corpus.target.encode(targets) < corpus.target.size)).sum())

    as_given, turned = matches(*columns), matches(*columns[::-1])
    if turned > 1.5 * as_given:
        log.warning(
            f"The dictionary seems to be reversed: {as_given} of its {len(entries)} entries fit "
            f"the corpus, but {turned} would with the columns swapped. Put the source first."
        )
