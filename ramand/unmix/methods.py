"""The methods that fit references, by their names in the config."""

from ramand.unmix.cls import Cls
from ramand.unmix.glrt import Glrt
from ramand.unmix.held_out import FalseAlarms, count_false_alarms, try_held_out
from ramand.unmix.hla import Hla
from ramand.unmix.hlp import Hlp
from ramand.unmix.interface import Solver
from ramand.unmix.nnls import Nnls
from ramand.unmix.references import Library
from ramand.unmix.reweighting import Reweighting
from ramand.unmix.settings import Settings
from ramand.unmix.sparse import Sparse

SOLVERS: dict[str, type[Solver]] = {
    "cls": Cls,
    "nnls": Nnls,
    "hlp": Hlp,
    "hla": Hla,
    "glrt": Glrt,
    "sparse": Sparse,
}


def make_method(library: Library, settings: Settings) -> Reweighting:
    kind = SOLVERS[settings.method]
    # A method that selects would hide the small errors that tell of the large ones.
    plain = Nnls if kind.selects else kind
    method = Reweighting(kind(library, settings), library, settings)
    method.cross_talk, method.usual_misfit = try_held_out(
        library, lambda part: Reweighting(plain(part, settings), part, settings)
    )
    return method


def held_out_alarms(method: Reweighting, library: Library, settings: Settings) -> FalseAlarms:
    """Those of a method that `make_method` made of this library."""
    kind = SOLVERS[settings.method]
    return count_false_alarms(library, lambda part: method.with_solver(kind(part, settings)))
