import numpy as np
import pandas as pd
import pytest

from nosepoint.grid import Physics, analyze
from nosepoint.reports.analyze import analyze_report
from nosepoint.reports.page import Report, render
from support.grids import cached_case, two_bus


def test_users_text_stays_text():
    text = "<script>{{ 7 * 7 }}"
    page = render(Report(text, text, [], {text: pd.DataFrame({text: [text]})}), {text: [text], "nothing": np.nan})
    assert "<script>" not in page and page.count("&lt;script&gt;{{ 7 * 7 }}") == 8


@pytest.mark.parametrize(
    ("case", "physics", "answer"),
    [
        (
            cached_case("case9"),
            Physics(),
            "The margin is 2.5656: load can grow by 156.6% before collapse at 808.2 MW, when the generators at bus 2",
        ),
        (two_bus(5, 0), Physics(), "There is no power-flow solution. The margin is 0.5000: collapse comes at 250.0 MW"),
        (two_bus(0, 1), Physics(), "The margin is 1.2500"),
        (two_bus(0, 0, slack_load=1), Physics(), "There is no finite margin"),
        (two_bus(5, 0), Physics(growth_buses=(1,)), "No power-flow solution was found at this load or any lighter one"),
    ],
)
def test_the_analysis_report_leads_with_its_answer(case, physics, answer):
    analysis = analyze(case, physics, n1=True, generator_outages=True)
    page = render(analyze_report(analysis), analysis.summary)
    assert f'<p class="answer">{answer}' in page
    assert "http" not in page.split("base64")[0] and ">nan<" not in page
