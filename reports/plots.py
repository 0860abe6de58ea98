"""Gives every plot one look. It avoids pyplot, so that the user's backend and open figures are left alone."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .interactive import Spec, interactive_figure

BLUE = "#0072b2"
GREEN = "#009e73"
GREY = "#777777"
ORANGE = "#e69f00"
RED = "#c0392b"

_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "font.size": 9.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}


class NotebookFigure(Figure):
    """Lets a notebook show a matplotlib Figure even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
            self.savefig(image, format="png", metadata={"Software": None})
        return image.getvalue()


@dataclass(frozen=True)
class Plot:
    """Holds one plot of a report. `png` is taken when it is drawn, and later edits to `figure` do not change it."""

    name: str  # the stem of its file in figures/
    caption: str
    png: bytes
    figure: Figure | None = None  # None if the plot was read back from its file
    interactive: Spec | None = None  # the same for Plotly


class Plots(list[Plot]):
    """Collects a report's plots, in the order of the page."""

    @contextmanager
    def draw(self, name: str, caption: str, x_label: str, y_label: str, is_interactive: bool = True) -> Iterator[Axes]:
        """Add a plot. Draw on the axes that this yields; what has a label goes into a legend beside them."""
        with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
            figure = NotebookFigure(figsize=(8, 3.8), dpi=120)
            axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
            yield axes
            _lay_out(figure, axes)
        png = figure._repr_png_()
        self.append(Plot(name, caption, png, figure, interactive_figure(axes) if is_interactive else None))


def _lay_out(figure: Figure, axes: Axes) -> None:
    handles, _ = axes.get_legend_handles_labels()
    if handles:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    has_rotated_ticks = axes.xaxis.majorTicks[0].label1.get_rotation() != 0
    longest_label = max((len(tick.label1.get_text()) for tick in axes.yaxis.majorTicks), default=0)
    # Fixed margins: a layout engine would draw everything twice.
    figure.subplots_adjust(
        left=max(0.11, 0.03 + 0.0068 * longest_label),
        right=0.78 if handles else 0.97,
        bottom=0.2 if has_rotated_ticks else 0.14,
        top=0.96,
    )
