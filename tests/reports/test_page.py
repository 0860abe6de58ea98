import json
import re

import numpy as np
import pandas as pd
import pytest

from nosepoint.grid import Physics, analyze
from nosepoint.reports.analyze import analyze_report
from nosepoint.reports.limits import limit_tables
from nosepoint.reports.page import Report
from nosepoint.reports.plots import Plot
from nosepoint.reports.sentences import Bus, Sentence
from support.grids import cached_case, two_bus


def test_users_text_stays_text():
    text = "<script>{{ 7 * 7 }}"
    report = Report(text, [Sentence(text)], [Plot("plot", text, b"")], {text: pd.DataFrame({text: [text]})})
    summary = {text: [text], "nothing": np.nan}
    for html, places in ((report.page(summary), 12), (report.fragment(summary), 11)):
        assert text not in html
        assert html.count("&lt;script&gt;{{ 7 * 7 }}") == places


def test_a_fragments_styles_stay_inside_it_and_take_the_notebooks_colours():
    fragment = Report("Title", [Sentence("Answer")], []).fragment({})
    assert not re.search("<(!doctype|html|head|body|title)", fragment)
    style = fragment.partition("<style>")[2].partition("</style>")[0]
    selectors = ",".join(re.findall(r"([^{}]+){", style)).split(",")
    assert {selector.split()[0] for selector in selectors} == {"div.nosepoint-report"}
    assert "background" not in style
    assert set(re.findall(r"color: (\S+);", style)) <= {"inherit"}


def test_a_fragment_cuts_long_tables_and_says_so():
    tables = {"Long": pd.DataFrame({"bus": range(25)}), "Short": pd.DataFrame({"bus": range(10)})}
    report = Report("Title", [Sentence("Answer")], [], tables)
    assert report.fragment({}).count("<td>") == 20
    assert re.findall("Cut after .*? rows", report.fragment({})) == ["Cut after 10 of these 25 rows"]
    assert report.page({}).count("<td>") == 35
    assert "Cut after" not in report.page({})


def test_an_infinite_value_keeps_its_sign():
    assert "<td>-∞, ∞</td>" in Report("Title", [Sentence("Answer")], []).page({"limits": [-np.inf, np.inf]})


@pytest.mark.parametrize(
    ("case", "physics", "answer"),
    [
        (
            cached_case("case9"),
            Physics(),
            "The margin is 2.5656: load can grow by 156.6% before collapse at 808.2 MW, when the voltage control at",
        ),
        (two_bus(5, 0), Physics(), "There is no power-flow solution. The margin is 0.5000: collapse comes at 250.0 MW"),
        (two_bus(0, 1), Physics(), "The margin is 1.2500"),
        (two_bus(0, 0, slack_load=1), Physics(), "There is no finite margin"),
        (two_bus(5, 0), Physics(growth_buses=(1,)), "No power-flow solution was found at this load or any lighter one"),
    ],
)
def test_the_analysis_report_leads_with_its_answer(case, physics, answer):
    analysis = analyze(case, physics, n1=True, generator_outages=True)
    page = analyze_report(analysis).page(analysis.summary)
    assert f'<p class="answer">{answer}' in page
    assert "://" not in page.split("base64")[0] and ">nan<" not in page


def test_binding_limits_are_ranked_by_their_price_per_unit():
    limits = pd.DataFrame({"limit": ["voltage", "rating"], "unit": ["p.u.", "MVA"], "price": [500.0, 20.0]})
    *_, binding = limit_tables(limits.assign(excess_pu=0.0, standing=False)).values()
    assert binding["limit"].tolist() == ["rating", "voltage"]


@pytest.mark.parametrize("words", ["It FAILS. The margin is NOT known.", "All is well at bus 4.", "no full stop"])
def test_rewording_cannot_change_which_sentences_lead(words):
    sentences = [Sentence(f"{words} {number}", leads=number == 2) for number in range(4)]
    fragment = Report("Title", sentences, [], bus_names={4: "NORTH"}).fragment({})
    assert f'<p class="answer">{words} 0 {words} 2</p>' in fragment
    assert f"<ul><li>{words} 1</li><li>{words} 3</li></ul>" in fragment


def test_the_page_names_a_bus_wherever_a_sentence_mentions_it():
    sentence = Sentence("From ", Bus(4), " to ", Bus(5), ": nothing.", leads=True)
    report = Report("Title", [sentence], [], bus_names={4: "NORTH", 5: ""})
    assert report.answer == "From bus 4 to bus 5: nothing."
    assert "From bus 4 (NORTH) to bus 5: nothing." in report.fragment({})
    assert Sentence.from_json(json.loads(json.dumps(sentence.to_json()))) == sentence
