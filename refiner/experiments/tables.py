"""Results as tables, in Markdown, LaTeX and CSV."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from refiner.experiments.latex import escaped
from refiner.experiments.measuring import Result
from refiner.formats.text.cells import table_row

_SIGNATURE = "Signature"
_PARTLY_ALIGNED = "* This row aligned only the scored pairs; the others aligned the whole corpus."


class TextTable(NamedTuple):
    """A table as text. Its first row is the header."""

    title: str
    rows: list[list[str]]
    note: str = ""


def table_of(title: str, results: list[Result]) -> TextTable:
    """Lay out one table. A column appears if some row has something for it."""

    def column(key: str, show: Callable[[Result], str]) -> list[str]:
        return [show(row) if row.get(key) is not None else "" for row in results]

    def paired(layout: str) -> list[str]:
        return column("against_first", lambda row: layout.format(**row["against_first"]))

    columns = {
        "": list(map(_name, results)),
        "Precision": column("aer", "{0[precision]:.1f}".format),
        "Recall": column("aer", "{0[recall]:.1f}".format),
        "AER": column("aer", "{0[aer]:.1f}".format),
        "95% interval": column("aer", lambda row: "{:.1f} to {:.1f}".format(*row["aer_interval"])),
        "Change in AER": paired("{difference:+.2f} ({low:+.2f} to {high:+.2f})"),
        "p": paired("{p_value:.4f}"),
        "Seconds": column("seconds", lambda r: f"{r['seconds']:.1f}{'*' * (not r['aligned_all'])}"),
        "Published P / R / AER": column(
            "published", lambda row: " / ".join(f"{value:.1f}" for value in row["published"])
        ),
        _SIGNATURE: [
            f"skipped: {row['skipped']}" if "skipped" in row else f"`{row['signature']}`"
            for row in results
        ],
    }
    filled = [[head, *cells] for head, cells in columns.items() if any(cells) or not head]
    note = "" if all(row.get("aligned_all", True) for row in results) else _PARTLY_ALIGNED
    return TextTable(title, list(map(list, zip(*filled, strict=True))), note)


def curve_table(sizes: Sequence[int], table: Result, points: list[list[Result]]) -> TextTable:
    """Lay out the AER of one table's rows at each size. A skipped row has no points."""
    rows = [
        [row["name"], *([f"{point['aer']:.1f}" for point in found] or [""] * len(sizes))]
        for row, found in zip(table["rows"], points, strict=True)
    ]
    header = ["", *(f"{size:,}" for size in sizes)]
    return TextTable(f"{table['title']}: AER by the number of pairs", [header, *rows])


def as_markdown(shown: TextTable) -> str:
    rows = [shown.rows[0], ["---"] * len(shown.rows[0]), *shown.rows[1:]]
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    note = ["", f"\\{shown.note}"] if shown.note else []
    return "\n".join([f"## {shown.title}", "", *lines, *note, ""])


def as_latex(shown: TextTable) -> str:
    """Return a table for the booktabs package. Signatures are too wide, and become comments."""
    width = len(shown.rows[0]) - (shown.rows[0][-1] == _SIGNATURE)
    header, *body = (
        " & ".join(map(escaped, row[:width]))
        + r" \\"
        + "".join(f" % {' '.join(cell.strip('`').split())}" for cell in row[width:])
        for row in shown.rows
    )
    caption = f"{shown.title}. {shown.note}" if shown.note else shown.title
    lines = [
        r"\begin{table}",
        r"\centering",
        r"\begin{tabular}{l" + "r" * (width - 1) + "}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        r"\caption{" + escaped(caption) + "}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def as_csv(tables: Sequence[Result]) -> str:
    """Return one line for each row of every table, with the figures unrounded."""
    names = [
        *("table", "pairs", "name", "round", "precision", "recall", "f1"),
        *("aer", "aer_low", "aer_high", "seconds", "aligned_all"),
        *("difference", "difference_low", "difference_high", "p_value", "signature", "skipped"),
    ]
    lines = [table_row(names, ",")]
    for table in tables:
        for row in table["rows"]:
            low, high = row.get("aer_interval", (None, None))
            test = row.get("against_first", {})
            fields = (
                {**row, **test, "table": table["title"], "pairs": table["pairs"]}
                | {"aer_low": low, "aer_high": high}
                | {"difference_low": test.get("low"), "difference_high": test.get("high")}
            )
            lines.append(table_row(map(fields.get, names), ","))
    return "".join(lines)


def _name(row: Result) -> str:
    is_earlier = "skipped" not in row and row["round"] < len(row["rounds"]) - 1
    return row["name"] + (f" (round {row['round']})" if is_earlier else "")
