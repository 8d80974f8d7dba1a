from datetime import date, timedelta
from xml.etree.ElementTree import fromstring

from recency.admin import charts
from tests.admin.conftest import MARKUP


def test_a_line_breaks_at_a_missing_value_and_rises_with_the_others():
    days = [date(2025, 3, 1) + timedelta(n) for n in range(4)]
    chart = fromstring(charts.over_time(days, {"Rate": [1, 4000, None, 2.5]}))
    assert len(chart.findall(".//polyline")) == 2
    dots = sorted(chart.iter("circle"), key=lambda dot: float(dot.get("cy")))
    assert dots[0].findtext("title") == "2 Mar: 4,000"
    assert len(dots) == 3


def test_bars_are_to_scale_and_their_labels_stay_text():
    chart = fromstring(charts.bars([MARKUP, "b", "c"], {"Rate": [10, 5, 0]}, "%"))
    assert [float(bar.get("height")) for bar in chart.iter("rect")] == [176, 88, 0]
    assert MARKUP in [text.text for text in chart.iter("text")]
