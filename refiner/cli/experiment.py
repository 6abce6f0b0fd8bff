import click


@click.command()
def experiment():
    pass
