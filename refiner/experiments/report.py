"""The files in which an experiment's results end up."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from refiner.experiments import plots
from refiner.experiments.measuring import Result
from refiner.experiments.tables import as_csv, as_latex, as_markdown, curve_table, table_of
from refiner.formats.text.output import open_output

_CURVES = "aer-by-size.svg"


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
    contents = {"aer-by-round.svg": plots.aer_by_round(runs[-1].tables)}
    if len(runs) > 1:
        curves = list(zip(*(run.tables for run in runs), strict=True))
        text_tables = [curve_table(sizes, curve) for curve in curves] + text_tables
        contents[_CURVES] = plots.aer_by_size(sizes, curves)
    texts = {
        "md": "\n".join([f"# {title}\n\n{setting}\n", *map(as_markdown, text_tables)]),
        "tex": "\n".join(["% Needs \\usepackage{booktabs}.\n", *map(as_latex, text_tables)]),
        "csv": as_csv(tables),
        "json": json.dumps({"title": title, "setting": setting, "tables": tables}, indent=1),
    }
    contents |= {f"results.{suffix}": text.encode() for suffix, text in texts.items()}
    with ExitStack() as stack:
        for name, content in contents.items():
            stack.enter_context(open_output(folder / name)).write(content)
    if _CURVES not in contents:
        (folder / _CURVES).unlink(missing_ok=True)  # It would show another run's results.
    return texts["md"]
