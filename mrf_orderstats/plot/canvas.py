"""What all pictures share."""

from typing import TYPE_CHECKING

from ..errors import QueryError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.0)) -> "Axes":
    """The user's axes, or those of a new figure."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise QueryError(f"ax is a {type(ax).__name__}. Give one matplotlib Axes, or leave it out.")
    return ax


def literal(name: object) -> str:
    """A user's name, such that matplotlib does not read it as mathematics."""
    return str(name).replace("$", r"\$")
