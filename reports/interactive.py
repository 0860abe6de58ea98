"""Turns a drawn matplotlib plot into a Plotly figure, so that each plot is written once and shown in both ways."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.container import BarContainer
from matplotlib.lines import AxLine, Line2D
from matplotlib.patches import Rectangle, StepPatch
from matplotlib.ticker import FixedLocator

Spec = dict[str, Any]

_DASHES = {"--": "dash", ":": "dot", "-.": "dashdot"}
_STEPS = {"steps-post": "hv", "steps-pre": "vh", "steps-mid": "hvh"}
_SYMBOLS = {
    "|": "line-ns-open",
    "_": "line-ew-open",
    "x": "x",
    "+": "cross",
    "*": "star",
    "s": "square",
    "D": "diamond",
    "^": "triangle-up",
}
_MOST_POINTS = 20_000  # of a cloud
_MOST_MARKS = 500  # on a line; more would merge into it, and slow the page


def interactive_figure(axes: Axes) -> Spec:
    """Return the plot as Plotly's `data` and `layout`, in JSON's types."""
    free = [line for line in axes.lines if line.get_transform() is axes.transData or isinstance(line, AxLine)]
    traces = [*_images(axes), *_bars(axes), *_areas(axes), *(_line(axes, line) for line in free), *_clouds(axes)]
    rules = [line for line in axes.lines if line not in free and line.get_linestyle() != "None"]
    # Marks along an edge have their height as a share of the plot's, which a hidden second axis gives.
    edge_marks = [_line(axes, line) | {"yaxis": "y2"} for line in axes.lines if line not in (*free, *rules)]
    layout = {
        "xaxis": _axis(axes.xaxis, axes.get_xlim()),
        "yaxis": _axis(axes.yaxis, axes.get_ylim()),
        "shapes": [*(_rule(axes, line) for line in rules), *_spans(axes)],
        "annotations": list(_texts(axes)),
        "barmode": "overlay",
    }
    if edge_marks:
        layout["yaxis2"] = {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True}
    return {"data": [*traces, *edge_marks], "layout": layout}


def plain_text(text: object) -> str:
    """Escape a label, since Plotly would read some HTML in it."""
    return html.escape(str(text).replace(r"\$", "$"), quote=False)


def numbers(values: Any) -> list[float | None]:
    """Round the values to seven digits. One that is not finite becomes None."""
    array: Any = np.ma.filled(np.ma.asarray(values, float), np.nan).ravel()
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in array.tolist()]


def _colour(colour: Any, alpha: float | None = None) -> str:
    red, green, blue, opacity = to_rgba(colour, alpha)
    return f"rgba({255 * red:.0f},{255 * green:.0f},{255 * blue:.0f},{opacity:.2g})"


def _named(artist: Any) -> Spec:
    label = str(artist.get_label() or "_")
    return (
        {"showlegend": False, "name": ""} if label.startswith("_") else {"showlegend": True, "name": plain_text(label)}
    )


def _stroke(line: Line2D) -> Spec:
    colour = _colour(line.get_color(), line.get_alpha())
    return {
        "color": colour,
        "width": 1.3 * line.get_linewidth(),
        "dash": _DASHES.get(str(line.get_linestyle()), "solid"),
    }


def _line(axes: Axes, line: Line2D) -> Spec:
    x, y = np.asarray(line.get_xydata(), float).T
    if isinstance(line, AxLine):
        ends = (line.get_transform() - axes.transData).transform(line.get_xydata())
        x, y = ends.T
    has_line = line.get_linestyle() != "None"
    has_marks = line.get_marker() not in ("None", "", None)
    if has_line and len(x) > _MOST_MARKS and line.get_markevery() is None:
        has_marks = False
    step = 1 if has_line else len(x) // _MOST_POINTS + 1
    size: Any = (1.6 if line.get_marker() != "." else 0.9) * line.get_markersize()
    if isinstance(every := line.get_markevery(), list):
        size = np.where(np.isin(np.arange(len(x)), every), size, 0).tolist()
    marker = {"size": size, "symbol": _SYMBOLS.get(str(line.get_marker()), "circle"), "color": _stroke(line)["color"]}
    return {
        "x": numbers(x[::step]),
        "y": numbers(y[::step]),
        "mode": "lines" if not has_marks else "lines+markers" if has_line else "markers",
        "line": _stroke(line) | {"shape": _STEPS.get(line.get_drawstyle(), "linear")},
        "marker": marker,
        **_named(line),
    }


def _rule(axes: Axes, line: Line2D) -> Spec:
    """Convert a line that crosses the whole plot."""
    (x0, y0), (x1, y1) = np.asarray(line.get_xydata(), float).tolist()
    across = {"yref": "paper"} if line.get_transform() is axes.get_xaxis_transform() else {"xref": "paper"}
    ends = dict(zip(("x0", "y0", "x1", "y1"), numbers([x0, y0, x1, y1]), strict=True))
    return {"type": "line", **ends, **across, "line": _stroke(line), **_named(line)}


def _bars(axes: Axes) -> Iterator[Spec]:
    for bars in axes.containers:
        if isinstance(bars, BarContainer) and len(bars):
            x, y, width, height = np.array([[*bar.get_xy(), bar.get_width(), bar.get_height()] for bar in bars]).T
            lying = bars.orientation == "horizontal"
            place, base, thickness, length = (y, x, height, width) if lying else (x, y, width, height)
            along = {"y" if lying else "x": numbers(place + thickness / 2), "x" if lying else "y": numbers(length)}
            outline = {"color": _colour(bars[0].get_edgecolor()), "width": 1.3 * bars[0].get_linewidth()}
            yield {
                "type": "bar",
                "orientation": "h" if lying else "v",
                **along,
                "width": numbers(thickness),
                **({"base": numbers(base)} if base.any() else {}),
                "marker": {"color": [_colour(bar.get_facecolor()) for bar in bars], "line": outline},
                **_named(bars if not str(bars.get_label()).startswith("_") else bars[0]),
            }


def _areas(axes: Axes) -> Iterator[Spec]:
    for patch in axes.patches:
        if isinstance(patch, StepPatch):
            values, edges, _ = patch.get_data()
            line = {
                "shape": "hv",
                "color": _colour(patch.get_facecolor() if patch.get_fill() else patch.get_edgecolor()),
            }
            filled = {"fill": "tozeroy"} if patch.get_fill() else {}
            yield {
                "x": numbers(edges),
                "y": numbers([*values, values[-1]]),
                "mode": "lines",
                "line": line,
                **filled,
                **_named(patch),
            }
    for band in axes.collections:
        if isinstance(band, PolyCollection) and band.get_paths():
            x, y = np.vstack([np.vstack([path.vertices, [np.nan] * 2]) for path in band.get_paths()]).T
            fill = {"fill": "toself", "fillcolor": _colour(band.get_facecolor()[0]), "hoverinfo": "skip"}
            yield {"x": numbers(x), "y": numbers(y), "mode": "none", **fill, **_named(band)}


def _spans(axes: Axes) -> Iterator[Spec]:
    in_bars = {bar for bars in axes.containers for bar in bars}
    for patch in axes.patches:
        if isinstance(patch, Rectangle) and patch not in in_bars:
            ends = {"x0": float(patch.get_x()), "x1": float(patch.get_x() + patch.get_width()), "y0": 0, "y1": 1}
            fill = {"fillcolor": _colour(patch.get_facecolor()), "line": {"width": 0}}
            yield {"type": "rect", "yref": "paper", **ends, **fill, **_named(patch)}


def _clouds(axes: Axes) -> Iterator[Spec]:
    for cloud in axes.collections:
        if isinstance(cloud, PathCollection):
            x, y = np.asarray(cloud.get_offsets()).T
            is_open = not len(cloud.get_facecolor())
            colour = _colour((cloud.get_edgecolor() if is_open else cloud.get_facecolor())[0])
            marker = {"color": colour, "symbol": "circle-open" if is_open else "circle", "size": 10}
            yield {"x": numbers(x), "y": numbers(y), "mode": "markers", "marker": marker, **_named(cloud)}


def _images(axes: Axes) -> Iterator[Spec]:
    for image in axes.images:
        cells: Any = np.ma.asarray(image.get_array())
        left, right, bottom, top = image.get_extent()
        first, last = (bottom, top) if image.origin == "lower" else (top, bottom)
        scale = [[share, _colour(image.cmap(share))] for share in np.linspace(0, 1, 9).tolist()]
        title = image.colorbar.ax.get_ylabel() if image.colorbar else ""
        yield {
            "type": "heatmap",
            "z": [numbers(row) for row in cells],
            "x": numbers(np.linspace(left, right, cells.shape[1] + 1)),
            "y": numbers(np.linspace(first, last, cells.shape[0] + 1)),
            **dict(zip(("zmin", "zmax"), numbers(image.get_clim()), strict=True)),
            "colorscale": scale,
            "colorbar": {"title": {"text": plain_text(title), "side": "right"}, "thickness": 14},
            "name": "",
        }


def _texts(axes: Axes) -> Iterator[Spec]:
    for text in axes.texts:
        x, y = numbers(getattr(text, "xy", text.get_position()))
        yield {
            "x": x,
            "y": y,
            "yref": "paper" if text.get_transform() is axes.get_xaxis_transform() else "y",
            "text": plain_text(text.get_text()).replace("\n", "<br>"),
            "xanchor": text.get_horizontalalignment(),
            "font": {"color": _colour(text.get_color())},
            "showarrow": False,
        }


def _axis(axis: Axis, limits: tuple[float, float]) -> Spec:
    is_log = axis.get_scale() == "log"
    spec: Spec = {"title": {"text": plain_text(axis.get_label_text())}, "type": "log" if is_log else "linear"}
    spec["range"] = numbers(np.log10(limits) if is_log else limits)
    if isinstance(axis.get_major_locator(), FixedLocator) or axis.have_units():
        places = axis.get_majorticklocs()
        labels = axis.get_major_formatter().format_ticks(list(places))
        spec |= {"tickvals": numbers(places), "ticktext": [plain_text(label) for label in labels]}
    return spec
