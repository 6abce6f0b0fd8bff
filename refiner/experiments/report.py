"""The files in which an experiment's results end up."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from refiner.experiments.measuring import Result, shown_rounds
from refiner.experiments.plots import Panel, plot
from refiner.experiments.tables import as_csv, as_latex, as_markdown, curve_table, table_of
from refiner.formats.text.output import open_outputs


class Run(NamedTuple):
    """The grid's tables on a corpus of so many pairs."""

    pairs: int
    setting: str
    tables: list[Result]


def write_report(title: str, runs: Sequence[Run], folder: Path) -> str:
    """Write the tables in every format, and the plots. Return the Markdown."""
    sizes, setting = [run.pairs for run in runs], "\n".join(run.setting for run in runs)
    tables = [{**table, "pairs": run.pairs} for run in runs for table in run.tables]
    heading = "{title}, on {pairs:,} pairs" if len(runs) > 1 else "{title}"
    text_tables = [table_of(heading.format(**table), table["rows"]) for table in tables]
    last = runs[-1].tables
    by_round = [list(map(shown_rounds, table["rows"])) for table in last]
    figures = {"round": plot(last, by_round, ())}
    if len(runs) > 1:
        by_size = [_by_size(same) for same in zip(*(run.tables for run in runs), strict=True)]
        text_tables[:0] = map(partial(curve_table, sizes), last, by_size)
        figures["size"] = plot(last, by_size, sizes)
    texts = {
        "md": "\n".join([f"# {title}\n\n{setting}\n", *map(as_markdown, text_tables)]),
        "tex": "\n".join(["% Needs \\usepackage{booktabs}.\n", *map(as_latex, text_tables)]),
        "csv": as_csv(tables),
        "json": json.dumps({"title": title, "setting": setting, "tables": tables}, indent=1),
    }
    contents = {f"results.{suffix}": text.encode() for suffix, text in texts.items()}
    for step, drawings in figures.items():
        contents |= {f"aer-by-{step}.{suffix}": drawing for suffix, drawing in drawings.items()}
    with open_outputs(folder, contents) as files:
        for file, content in zip(files, contents.values(), strict=True):
            file.write(content)
    for suffix in () if "size" in figures else figures["round"]:
        (folder / f"aer-by-size.{suffix}").unlink(missing_ok=True)  # It shows another run.
    return texts["md"]


def _by_size(tables: Sequence[Result]) -> Panel:
    """Regroup one table at every size by its rows."""
    rows = zip(*(table["rows"] for table in tables), strict=True)
    return [[at_size for at_size in row if "aer" in at_size] for row in rows]
