"""One HTML file that opens offline."""

import base64
import importlib.util
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from preictal import __version__
from preictal.files import write_text
from preictal.report.blocks import Block, Chart, Picture, Section, charts_in
from preictal.report.figures import write_figures
from preictal.report.interactive import plotly_figure
from preictal.scoring.caveats import Caveat

if TYPE_CHECKING:
    from jinja2 import Template

_ASSETS = Path(__file__).parent / "assets"


@dataclass(frozen=True)
class Page:
    """A verdict with its caveats, and sections.

    Args:
        good: The verdict is a favourable one.
        stamp: The caveats' labels, which each chart carries.
    """

    title: str
    verdict: str
    good: bool
    caveats: Sequence[Caveat]
    remarks: Sequence[str]
    stamp: str
    sections: Sequence[Section]

    def write(self, path: Path) -> None:
        """Write the page, and its figures for a paper into figures/ beside it."""

        def figure(chart: Chart) -> str:
            # Inside a script element only "<" can end the data early.
            return json.dumps(plotly_figure(chart, self.stamp), separators=(",", ":")).replace("<", "\\u003c")

        text = _template().render(
            page=self,
            version=__version__,
            figure=figure,
            rows_of=_rows_of,
            kind=lambda block: type(block).__name__,
            base64=lambda data: base64.b64encode(data).decode(),
            style=(_ASSETS / "page.css").read_text(encoding="utf-8"),
            scripts=_scripts() if any(charts_in(self.sections)) else [],
        )
        write_text(path, text)
        write_figures(charts_in(self.sections), self.stamp, path.parent / "figures")


def _rows_of(blocks: Sequence[Block]) -> list[tuple[bool, list[Block]]]:
    """Runs of blocks, and whether they may stand side by side."""
    runs = groupby(blocks, lambda block: isinstance(block, Picture) or (isinstance(block, Chart) and not block.wide))
    return [(small, list(run)) for small, run in runs]


@cache
def _template() -> "Template":
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string((_ASSETS / "page.html").read_text(encoding="utf-8"))


def _scripts() -> list[str]:
    # plotly.offline.get_plotlyjs reads the same file, but importing it loads much that is not needed.
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("The report needs plotly.", name="plotly")
    library = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return [path.read_text(encoding="utf-8") for path in (library, _ASSETS / "page.js")]
