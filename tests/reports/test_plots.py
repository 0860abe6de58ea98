import subprocess
import sys

from matplotlib.figure import Figure

from nosepoint.reports.page import Report
from nosepoint.reports.plots import Plots
from nosepoint.reports.sentences import Sentence


def test_a_figure_is_live_and_editing_it_leaves_the_page_alone():
    plots = Plots()
    with plots.draw("voltages", "Caption", "Bus", "Voltage (p.u.)") as axes:
        axes.plot([1, 2], [1.0, 0.9], label="now")
    report = Report("Title", [Sentence("Answer")], plots)
    page = report.page({})

    figure = report.figures()["voltages"]
    assert isinstance(figure, Figure)
    assert list(figure.axes[0].lines[0].get_ydata()) == [1.0, 0.9]
    assert figure._repr_png_() == plots[0].png
    figure.axes[0].set_ylim(0, 2)
    assert figure._repr_png_() != plots[0].png
    assert report.page({}) == page


def test_drawing_leaves_pyplot_and_the_users_settings_alone():
    program = """
import sys, matplotlib
matplotlib.use("svg")
settings = dict(matplotlib.rcParams)
from nosepoint.reports.plots import Plots
with Plots().draw("name", "Caption", "x", "y") as axes:
    axes.plot([1, 2])
assert axes.figure._repr_png_().startswith(b"\\x89PNG")
assert dict(matplotlib.rcParams) == settings
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_interactive_plot_has_the_stills_curves_rules_and_edge_marks():
    plots = Plots()
    with plots.draw("plot", "A plot.", "Load (MW)", "Voltage (p.u.)") as axes:
        axes.plot([1, 2, 3], [1.0, float("nan"), 0.8], label="<b>")
        axes.axhline(0.9)
        axes.plot([2], [0.02], "x", transform=axes.get_xaxis_transform())
    (curve, mark), layout = plots[0].interactive["data"], plots[0].interactive["layout"]
    assert (curve["x"], curve["y"], curve["name"]) == ([1, 2, 3], [1, None, 0.8], "&lt;b&gt;")
    assert [(rule["y0"], rule["y1"]) for rule in layout["shapes"]] == [(0.9, 0.9)]
    assert (mark["x"], mark["yaxis"], layout["yaxis2"]["range"]) == ([2], "y2", [0, 1])


def test_a_hollow_bar_keeps_its_outline_and_a_diamond_its_shape():
    plots = Plots()
    with plots.draw("plot", "A plot.", "Loading", "Success (%)") as axes:
        axes.bar([1], [90], fill=False, edgecolor="red")
        axes.plot([1], [50], "D")
    bar, mark = (trace["marker"] for trace in plots[0].interactive["data"])
    assert bar["color"][0].endswith(",0)") and bar["line"]["color"] == "rgba(255,0,0,1)" and bar["line"]["width"] > 0
    assert mark["symbol"] == "diamond"
