"""A solution in a notebook, and the user's own names in the terminal."""

import re
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pandas
import pytest
from matplotlib.figure import Figure
from samples import SLIDE, solve_text

from bps_cli.results.solution import PhaseSolution, Solution


@pytest.fixture(scope="module")
def slide():
    return solve_text(SLIDE)


def test_the_data_frame_is_the_csv_file(slide, tmp_path):
    [phase] = slide.phases
    rest = PhaseSolution("rest", {"t": slide["t"] + 1, "x": slide["x"]})
    for solution in (slide, Solution([replace(phase, name="push"), rest])):
        solution.save(tmp_path / "a.csv")
        expected = pandas.read_csv(tmp_path / "a.csv")
        pandas.testing.assert_frame_equal(solution.to_dataframe(), expected, rtol=1e-12, atol=0)


def test_without_pandas_the_error_says_what_to_install(slide, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        slide.to_dataframe()


def test_the_figure_shows_itself(slide):
    figure = slide.plot(y="x")
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")


def test_the_repr_is_one_line(slide):
    assert re.fullmatch(r"<Solution 'slide': solved, cost 6, \d+ rows, 9 columns>", repr(slide))
    assert re.fullmatch(r"<Solution 'a.csv': \d+ rows, 9 columns>", repr(Solution(slide.phases, source="a.csv")))


def test_the_page_has_the_figures_and_keeps_text_as_text(slide):
    markup = "<i>a & b</i>"
    texts = dict.fromkeys(("name", "status", "message"), markup)
    report = {**slide.report, **texts, "warnings": [markup], "outputs": {f"{markup}{k}": k for k in range(100)}}
    page = ElementTree.fromstring(replace(slide, report=report)._repr_html_())
    rows = [[cell.text for cell in row] for row in page.iter("tr")]
    assert not list(page.iter("i")) and f"warning: {markup}" in page.itertext()
    assert all(row in rows for row in (["cost", "6"], ["u", "6", "-6", "-6", "6"], ["... 88 more"]))
    assert "x [m]" in Solution(slide.phases)._repr_html_()


def test_the_summary_tells_the_users_names_from_its_own_and_cuts_long_lists(bps):
    text = SLIDE + "parameters: {time: {min: 2, max: 2}}\noutputs: {cost: 7*d, w: '[i*d for i in 1..100]'}"
    out = bps("solve", "-", stdin=text).out
    assert re.search(r"\n  parameter time +2\n  output cost +7\n", out)
    assert "... 88 more" in out and "w[100]" in out and "w[50]" not in out
    assert "w[50]" in bps("solve", "-", "-v", stdin=text).out
