"""The three forms of output, and problems that are large."""

import re

from reference import ROOT
from samples import EVERYTHING, SLIDE, example, solve_text

ROD = ROOT / "tests" / "problems" / "language" / "cooling-rod.yaml"


def test_latex_has_the_usual_letters(bps):
    latex = bps("explain", example("orbit"), "--latex").out
    assert r"\dot{\lambda}_{\theta} &= 0" in latex and r"\mathcal{H}(t_f) &= -1" in latex
    assert r"\frac{\mu}{r^{2}}" in latex


def test_latex_is_balanced_and_escapes_names(bps):
    latex = bps("explain", "-", "--latex", stdin=EVERYTHING.replace("first", "first_leg")).out
    for line in latex.splitlines()[1:]:
        assert line.count("{") == line.count("}") and line.count(r"\left") == line.count(r"\right")
        assert line.count("&") <= 1 and "first_leg" not in line and not re.search(r"[_^]\{[^{}]*\}\^\{[^{}]*\}\^", line)
    assert latex.count(r"\begin{align*}") == latex.count(r"\end{align*}") > 5


def test_latex_sets_accents_as_text_and_breaks_a_long_term(bps):
    wide = " + ".join(f"sin({k}*Δv)" for k in range(2, 14))
    text = f"time: {{final: 1}}\nstates: [größe, Δv]\ndynamics: {{größe: {wide}, Δv: 1}}\nminimize: 0"
    latex = bps("explain", "-", "--latex", stdin=text).out
    assert r"\lambda_{\text{größe}}" in latex and r"\text{$\Delta$v}" in latex and "Δ" not in latex
    assert latex.count(r"\Bigl(") == latex.count(r"\Bigr)") == 2
    assert max(line.count(r"\sin") for line in latex.splitlines()) < 12


def test_a_family_is_cut_short_for_a_reader_and_whole_in_json(bps):
    page = bps("explain", ROD, "--set", "n=60").out
    assert "55 more" in page and len(page.splitlines()) < 45
    assert len(bps("explain", ROD, "--set", "n=60", "--json").json["costates"]) == 60


def test_a_huge_model_is_refused_with_the_constant_to_lower(bps):
    done = bps("explain", ROD, "--set", "n=3000")
    assert done.code == 2 and "too large" in done.err and "--set n=" in done.err


def test_a_long_fit_says_what_it_leaves_out(bps):
    text = "parameters: [k]\ntime: {final: 2}\nstates: {x: {initial: 1}}\ndynamics: {x: -k*x}\n"
    found = bps("explain", "-", "--json", stdin=text + "minimize: sum((x(i/1000) - 1)^2 for i in 1..1500)").json
    assert found["costates"] == {"x": "costate.x*k"} and found["jumps"] == found["conserved"] == []
    assert "1,500 values" in found["not_covered"][0]


def test_a_jump_of_the_model_is_named(bps):
    assert (
        "sign(v)"
        in bps("explain", "-", "--json", stdin=SLIDE.replace("v: u}", "v: u - sign(v)}")).json["not_covered"][0]
    )


def test_two_forms_at_once_are_refused(bps):
    assert bps("explain", "-", "--json", "--latex", stdin=SLIDE).code == 2


def test_every_json_key_is_documented(bps):
    solve_text(SLIDE).save("slide.csv")
    found = bps("explain", "-", "--json", "--solution", "slide.csv", stdin=SLIDE).json
    keys = [*found, *found["controls"]["u"], *found["conserved"][0], *found["arcs"]["u"][0], *found["residuals"]]
    manual = (ROOT / "docs" / "explain.md").read_text()
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_degrees_and_common_logarithms_leave_no_long_decimals(bps):
    text = "time: {final: 1}\nstates: [x]\ndynamics: {x: sin(deg2rad(x)) + log10(x)}\nminimize: 0"
    rate = bps("explain", "-", "--json", stdin=text).json["costates"]["x"]
    assert "pi*cos(pi*x/180)/180" in rate and "1/(x*log(10))" in rate
