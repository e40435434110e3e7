import re
from html.parser import HTMLParser

import numpy as np
import pytest

from corutv._cli import report
from corutv._cli.report import axes
from corutv._reporting import Progress

LABEL = '"><script src="x">&amp;</script>'


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def dots(self):
        return np.array([(float(a["cx"]), float(a["cy"])) for t, a in self.tags if t == "circle"])


def test_labels_stay_text_and_nothing_is_fetched():
    blocks = [
        report.facts({LABEL: LABEL}),
        report.table([LABEL], [[LABEL]]),
        report.pictures([(LABEL, np.zeros((4, 4), np.uint8))]),
        report.heatmaps([(LABEL, np.eye(3))]),
        report.scatter([1], [2], LABEL, LABEL, [LABEL]),
        report.convergence([Progress(1, 1, 0.1)], LABEL),
        report.curve([1, 2], [3, 4], LABEL, LABEL),
        report.link(LABEL, LABEL),
        report.code(LABEL),
    ]
    html = report.page(LABEL, LABEL, [report.section(LABEL, *blocks, text=LABEL)], [LABEL], [LABEL])
    page = Parsed(html)
    assert "<script" not in html
    assert sum(text.strip() == LABEL for text in page.texts) == 20
    assert [a["src"][:11] for _, a in page.tags if "src" in a] == ["data:image/"] * 2
    assert not re.search(r"https?:|url\(|@import", html)


def test_a_geometric_spectrum_is_a_straight_line_cut_at_the_rank():
    chart = Parsed(report.spectrum(10.0 ** -np.arange(8), 3))
    dots = chart.dots()[np.argsort(chart.dots()[:, 0])]
    assert np.ptp(np.diff(dots, axis=0), axis=0).max() < 0.25
    assert dots[0, 1] < dots[-1, 1]
    [rule] = [a["d"] for _, a in chart.tags if a.get("class") == "rule"]
    assert dots[2, 0] < float(rule[1:].split()[0]) < dots[3, 0]
    assert "rank 3" in chart.texts


@pytest.mark.parametrize(
    "values", [[5], [2, 2, 2], [1e200, 1e-200], [3e-200, 2e-200], [1, 0], [50, 3], [np.nan, 1]]
)
def test_awkward_values_stay_inside_the_frame(values):
    index = np.arange(len(values))
    for chart in [
        report.spectrum(values, 1),
        report.curve(index, values, "x", "y"),
        report.scatter(values, np.negative(values), "x", "y", list(map(str, index))),
        report.convergence([Progress(i + 1, 1, value) for i, value in enumerate(values)]),
    ]:
        dots = Parsed(chart).dots()
        assert ((dots >= (axes.LEFT, axes.TOP)) & (dots <= (axes.RIGHT, axes.BOTTOM))).all()


def test_what_has_nothing_to_show_is_left_out():
    assert report.section("a", report.convergence([]), report.table(["a"], [])) == ""
    assert "zero" in report.spectrum([0, 0], 2)
    assert "<img" in report.heatmaps([("a", np.zeros((2, 2))), ("b", np.full((2, 2), np.nan))])
