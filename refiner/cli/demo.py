"""`refiner demo`: the whole pipeline on a small corpus that ships with the package."""

import click


@click.command()
def demo() -> None:
    """Align a small English-French corpus in three ways, and score each."""
    from refiner.demo import run_demo

    result = run_demo()
    click.echo(f"{result.pairs} English-French pairs, aligned in three ways:\n")
    click.echo("φ² links    words that occur together, linked greedily")
    click.echo("link model  those links, refined as Cherry and Lin did: --config paper")
    click.echo("default     what `refiner align` does, from the text and its parses alone")
    click.echo("\nThe pair that the link model helps most:\n")
    for name, alignment in result.shown.items():
        click.echo(f"{name}: {alignment}\n\n{alignment.to_text()}\n")
    click.echo(f"Against model-labelled links for {result.labelled} pairs:\n")
    click.echo(f"{'':<12}{'precision':>10}{'recall':>8}{'AER':>7}")
    for name, score in result.scores.items():
        click.echo(f"{name:<12}{score.precision:>10.1f}{score.recall:>8.1f}{score.aer:>7.1f}")
    click.echo("\nYour own text: refiner align corpus.txt -o links.txt")
