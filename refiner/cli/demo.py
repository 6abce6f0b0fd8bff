"""`refiner demo`: the whole pipeline on a small corpus that ships with the package."""

import click


@click.command()
def demo() -> None:
    """Align a small English-French corpus, and score it."""
    from refiner.demo import run_demo

    result = run_demo()
    click.echo(f"{result.pairs} English-French pairs, with spaCy parses. The first:\n")
    click.echo(result.first.to_text())
    click.echo(f"\n{result.first}\n\nAgainst model-labelled links for {result.labelled} pairs:\n")
    click.echo(f"{'':<28}{'precision':>10}{'recall':>8}{'AER':>7}")
    for name, score in result.scores.items():
        click.echo(f"{name:<28}{score.precision:>10.1f}{score.recall:>8.1f}{score.aer:>7.1f}")
    click.echo("\nYour own text: refiner align corpus.txt -o links.txt")
