"""What every plot needs."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install matplotlib") from error
    return pyplot.subplots(figsize=(7, 4), layout="constrained")[1]


def literal(name: str) -> str:
    """A name that Matplotlib will not read as mathematics, nor hide from a legend."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")
