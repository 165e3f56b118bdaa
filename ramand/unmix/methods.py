"""The methods, by their names in the config."""

from ramand.unmix.hlp import Hlp
from ramand.unmix.interface import Solver
from ramand.unmix.nnls import Nnls

SOLVERS: dict[str, type[Solver]] = {"nnls": Nnls, "hlp": Hlp}
