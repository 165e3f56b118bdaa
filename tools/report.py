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


def command(description, sections, **groups):
    """A command that runs the sections or groups named, or all the sections.

    A section is a function with a docstring, and a group is a list of them.
    """
    by_name = {section.__name__: section for section in sections}

    @click.command(help=description)
    @click.argument("names", nargs=-1, type=click.Choice([*by_name, *groups]))
    def run(names):
        for name in names or by_name:
            for section in groups.get(name) or [by_name[name]]:
                click.echo(f"## {section.__name__}: {' '.join(section.__doc__.split())}\n")
                section()

    return run
