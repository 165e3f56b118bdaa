"""Running named sections and printing their tables as Markdown, ready for the docs."""

import click


def table(headings, rows):
    cells = [[_cell(value) for value in row] for row in rows]
    lines = [headings, ["---"] * len(headings), *cells]
    click.echo("\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n")


def _cell(value):
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def command(description, sections):
    """A command that runs the sections named, or all. Each is a function with a docstring."""
    by_name = {section.__name__: section for section in sections}

    @click.command(help=description)
    @click.argument("names", nargs=-1, type=click.Choice(list(by_name)))
    def run(names):
        for name in names or by_name:
            click.echo(f"## {name}: {' '.join(by_name[name].__doc__.split())}\n")
            by_name[name]()

    return run
