"""An experiment's results as Markdown, JSON and a plot."""

import io
import json
from pathlib import Path
from typing import Any

from refiner.experiments.grid import Grid
from refiner.experiments.rows import Result
from refiner.formats.text.output import open_output

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def write_report(grid: Grid, results: list[list[Result]], setting: str, folder: Path) -> str:
    """Write results.md, results.json and aer-by-round.svg, and return the Markdown."""
    tables = [
        {"title": table.title, "rows": rows}
        for table, rows in zip(grid.table, results, strict=True)
    ]
    markdown = "\n".join([f"# {grid.title}\n\n{setting}\n", *map(_markdown, tables)])
    contents = {
        "results.md": markdown.encode(),
        "results.json": json.dumps(
            {"title": grid.title, "setting": setting, "tables": tables}, indent=1
        ).encode(),
        "aer-by-round.svg": _plot(tables),
    }
    for name, content in contents.items():
        with open_output(folder / name) as file:
            file.write(content)
    return markdown


def _markdown(table: dict[str, Any]) -> str:
    header = [
        "",
        "Precision",
        "Recall",
        "AER",
        "95% interval",
        "Published P / R / AER",
        "Signature",
    ]
    rows = [header, ["---"] * len(header)]
    for row in table["rows"]:
        published = " / ".join(f"{value:.1f}" for value in row["published"] or ())
        if "skipped" in row:
            rows.append([row["name"], "", "", "", "", published, f"skipped: {row['skipped']}"])
            continue
        name = row["name"] + (
            f" (round {row['round']})" if row["round"] < len(row["rounds"]) - 1 else ""
        )
        figures = [f"{row[key]:.1f}" for key in ("precision", "recall", "aer")]
        rows.append(
            [
                name,
                *figures,
                "{:.1f} to {:.1f}".format(*row["aer_interval"]),
                published,
                f"`{row['signature']}`",
            ]
        )
    if not any(row["published"] for row in table["rows"]):
        rows = [row[:5] + row[6:] for row in rows]
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return f"## {table['title']}\n\n" + "\n".join(lines) + "\n"


def _plot(tables: list[dict[str, Any]]) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    curves = {
        table["title"]: [row for row in table["rows"] if len(row.get("rounds", ())) > 1]
        for table in tables
    }
    curves = {title: rows for title, rows in curves.items() if len(rows) > 1} or {
        "": [row for table in tables for row in table["rows"] if "rounds" in row]
    }
    figure = Figure(figsize=(7.5, 2.7 * len(curves)), layout="constrained")
    with rc_context({"svg.hashsalt": "refiner", "svg.fonttype": "none", "text.parse_math": False}):
        for axes, (title, rows) in zip(
            figure.subplots(len(curves), squeeze=False)[:, 0], curves.items(), strict=True
        ):
            for number, row in enumerate(rows):
                errors = [next(iter(sets.values()))["aer"] for sets in row["rounds"]]
                axes.plot(
                    errors,
                    marker="osD^v<>"[number % 7],
                    color=_COLOURS[number % 7],
                    label=row["name"],
                )
            axes.set(title=title, xlabel="round (0 is the seed)", ylabel="AER")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            if rows:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.savefig(drawing := io.BytesIO(), format="svg", metadata={"Date": None})
    return drawing.getvalue()
