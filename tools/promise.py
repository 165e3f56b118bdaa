"""The long form of the test of the promise: python -m tools.promise --help"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from concurrent.futures import ProcessPoolExecutor

import click

from tests.support.promise.score import figures, trial
from tools.report import table


@click.command()
@click.option("--configs", default=2200, help="How many to draw.")
@click.option("--first", default=0, help="The first seed.")
@click.option("--by", multiple=True, help="A trait to split by, such as mishap or method.")
@click.option("--worst", default=0, help="List so many seeds with the most wild outputs.")
@click.option("--processes", default=2)
def main(configs, first, by, worst, processes):
    """Simulated configs and mishaps. The figures are percentages, of unflagged outputs."""
    with ProcessPoolExecutor(processes) as pool:
        trials = list(pool.map(trial, range(first, first + configs), chunksize=10))
    for trait in [None, *by]:
        values = sorted({each.traits.get(trait, "all") for each in trials}, key=str)
        columns = [figures([t for t in trials if t.traits.get(trait, "all") == v]) for v in values]
        rows = [[key, *(100 * each.get(key, 0) for each in columns)] for key in figures(trials)]
        table([trait or "", *map(str, values)], rows)

    def faults(each):
        return {key: int(n) for key, n in each.counts.items() if key[1] in ("wild", "false") and n}

    for each in sorted(trials, key=lambda each: -sum(faults(each).values()))[:worst]:
        click.echo(f"{each.seed} {faults(each)} {list(each.traits.values())}")


if __name__ == "__main__":
    main()
