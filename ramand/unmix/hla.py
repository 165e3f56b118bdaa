"""Hybrid linear analysis (Berger et al.), as Van de Sompel et al. (2012) use it."""

import numpy as np

from ramand.base.errors import InputError
from ramand.unmix.cls import Cls
from ramand.unmix.interface import make_basis
from ramand.unmix.references import Library
from ramand.unmix.settings import Settings
from ramand.unmix.variation import Varying, learn_variation


class Hla(Varying, Cls):
    """Least squares in which the backgrounds' principal components are free.

    The paper projects them out of the analyte's spectrum, which gives the same answer.
    """

    def __init__(self, library: Library, settings: Settings) -> None:
        if library.is_analyte.all():
            raise InputError('method "hla" needs a component with role = "background". Add one.')
        modes = {
            k: learn_variation(
                library.samples(k), library.usable, settings.principal_components
            ).modes
            for k in np.flatnonzero(~library.is_analyte).tolist()
        }
        self._own(modes)
        self.basis = make_basis(library, settings, others=np.vstack(list(modes.values())))
