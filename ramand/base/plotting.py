"""Saving plots, with no display and no global state."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ramand.base.atomic import replacing
from ramand.base.errors import InputError
from ramand.base.extras import require_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_SUFFIXES = (".png", ".svg", ".pdf")


def require_plottable(path: Path) -> None:
    """Call before the work whose outcome is to be plotted."""
    require_extra("plot", "matplotlib")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: end a plot's name with {', '.join(_SUFFIXES)}.")


@contextmanager
def plot_file(path: Path, width_in: float, height_in: float) -> Iterator["Figure"]:
    require_plottable(path)
    import matplotlib
    from matplotlib.figure import Figure

    # A name with dollar signs in it is text, not mathematics.
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Figure((width_in, height_in), layout="constrained")
        yield figure
        for axes in figure.axes:
            for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
                if scale == "log":  # whose usual labels are mathematics
                    axis.set_major_formatter("{x:g}")
                    axis.set_minor_formatter("")
        _find_fonts(figure)
        with replacing(path) as partial:
            figure.savefig(partial, dpi=110)


def _find_fonts(figure: "Figure") -> None:
    """For names in scripts that matplotlib's own font lacks. With none, they are spelt in codes."""
    from matplotlib import font_manager
    from matplotlib.ft2font import FT2Font
    from matplotlib.text import Text

    def lacking(font: str, characters: set[str]) -> set[str]:
        has = FT2Font(font).get_char_index
        return {each for each in characters if not has(ord(each))}

    texts = [each for each in figure.findobj(Text) if not each.get_text().isascii()]
    wanted = {character for each in texts for character in each.get_text()} - {"\n"}
    if not (missing := lacking(font_manager.findfont("sans"), wanted)):
        return
    families = ["sans"]
    # Not matplotlib's list, which misses the fonts that were installed after it was made.
    for font in sorted(font_manager.findSystemFonts()):
        with suppress(OSError, RuntimeError, NotImplementedError):
            if missing and (left := lacking(font, missing)) != missing:
                font_manager.fontManager.addfont(font)
                families.append(FT2Font(font).family_name)
                missing = left
    if missing:
        log.warning("no font here has %s. Install one, such as Noto Sans", "".join(sorted(missing)))
    for text in texts:
        text.set_fontfamily(families)
        text.set_text(text.get_text().translate({ord(c): f"<U+{ord(c):04X}>" for c in missing}))
