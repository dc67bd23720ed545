"""A model's own pictures, stored where the report finds them."""

from pathlib import Path
from typing import TYPE_CHECKING

from preictal.files import atomic, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width_in: float = 6.0, height_in: float = 3.0) -> "Figure":
    """A figure outside pyplot, so it needs no display and leaves a notebook's state alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width_in, height_in), layout="constrained")


def save_picture(figure: "Figure", folder: Path, name: str, caption: str) -> None:
    """Write `folder`/figures/NAME.png, and its caption beside it as NAME.txt."""
    from matplotlib.text import Text

    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    for text in figure.findobj(Text):
        text.set_parse_math(False)  # a channel's name may hold dollar signs
    path = folder / "figures" / f"{name}.png"
    with atomic(path, durable=False) as partial:
        figure.savefig(partial, format="png", dpi=110, metadata={"Software": None})
    write_text(path.with_suffix(".txt"), caption + "\n")
