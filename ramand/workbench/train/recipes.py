"""The ways to train, by name. `ramand --help` reads this, so it imports nothing heavy."""

from dataclasses import dataclass

from ramand.base.errors import InputError

METHODS = (
    "cwt-pls",
    "cwt-simpls",
    "baseline-pls",
    "baseline-simpls",
    "pls",
    "simpls",
    "pcr",
    "ridge",
    "opls",
)
SCHEMES = ("cvd", "cva", "cvaa")
# Two are held out at once, and a regression needs two more.
FEWEST_FOLDS = 4


@dataclass(frozen=True)
class Recipe:
    method: str = "cwt-pls"
    normalise: bool | None = False
    """Scale each spectrum to unit norm, after any wavelet or baseline step. None tries both."""
    scheme: str = "cvd"
    """Li's: test on single spectra (cvd), on each sample's mean (cva), or train on means too."""
    folds: int = 10
    """With no more samples than this, one is left out at a time."""
    tries_ranges: bool = False

    def __post_init__(self) -> None:
        for value, known in ((self.method, METHODS), (self.scheme, SCHEMES)):
            if value not in known:
                raise InputError(f"{value!r} is unknown. Choose one of {', '.join(known)}.")
        if self.folds < FEWEST_FOLDS:
            raise InputError(f"{self.folds} folds are too few. Give {FEWEST_FOLDS} or more.")

    @property
    def preparation(self) -> str:
        """One of "cwt", "baseline" and ""."""
        return self.method.rpartition("-")[0]

    @property
    def regression(self) -> str:
        return self.method.rpartition("-")[2]
