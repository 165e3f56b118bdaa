"""Whether a config's error bars have met any known sample, which no spectrum can show."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # it needs Numba, which a dashboard that merely watches does not
    from ramand.pipeline.assembly import Setup

_MOST_NAMED = 6


def basis_of_errors(setup: "Setup") -> Iterator[str]:
    """A line for each kind of output that it has."""
    backgrounds = {each.name for each in setup.references if each.is_background or each.is_solvent}
    names = [each.name for each in setup.measured if each.has_error]
    by_standards: Sequence[str] = ()
    if setup.standards is not None:
        by_standards, samples = setup.standards[1].names, setup.standards[1].groups.max() + 1
        yield f"The error bars of {_listed(by_standards)} have met {samples} known standards."
    trained = () if setup.regression is None else setup.regression.names
    if by_model := [name for name in trained if name not in by_standards]:
        yield (
            f"The error bars of {_listed(by_model)} have met known samples in the model's "
            "cross-validation, and hold for its instrument and its kind of sample."
        )
    if rest := [name for name in names if name not in {*by_standards, *trained, *backgrounds}]:
        whose = f" of {_listed(rest)}" * bool(by_standards or trained)
        yield (
            f"The error bars{whose} have met no known sample. They allow for noise and misfit, but "
            "not for a wrong reference or for mixtures that do not add. Test them with `ramand "
            "compare CONFIG --mixtures SPECTRA TABLE`, and correct them with [standards]."
        )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more
