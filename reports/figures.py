"""One look for every plot."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#c0392b", "#777777"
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


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    png: bytes


class Figures(list[Figure]):
    @contextmanager
    def plot(self, name: str, caption: str, x_label: str, y_label: str) -> Iterator[Axes]:
        """Draw on the axes; what has a label goes into a legend beside them."""
        with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
            canvas = Canvas(figsize=(8, 3.8), dpi=120)
            axes = canvas.add_subplot(xlabel=x_label, ylabel=y_label)
            yield axes
            has_legend = bool(axes.get_legend_handles_labels()[0])
            if has_legend:
                axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
            upright = axes.xaxis.majorTicks[0].label1.get_rotation()
            # Fixed margins: a layout engine would draw everything twice.
            canvas.subplots_adjust(
                left=0.11, right=0.78 if has_legend else 0.97, bottom=0.2 if upright else 0.14, top=0.96
            )
            image = io.BytesIO()
            canvas.savefig(image, format="png", metadata={"Software": None})
        self.append(Figure(name, caption, image.getvalue()))
