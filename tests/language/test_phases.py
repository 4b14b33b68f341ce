import pytest

from bps_cli.expressions.graph import apply
from bps_cli.language.load import parse_problem

TEXT = """\
definitions:
  drag: v^2
  effort: u^2
  gap: coast.tf - boost.tf
phases:
  coast:
    follows: boost
    time: {final: 10}
    states: {h: {max: 9}, v: {initial: free}}
    dynamics: &motion {h: v, v: -drag}
    events: [final(v) == 0]
    mesh: {N: 8}
  boost:
    states: {h: {initial: 0}, v: }
    controls: [u]
    dynamics: {<<: *motion, v: u - drag}
    path: [effort <= 1]
events:
  - initial(coast.v) == final(boost.v) - 1
minimize: {endpoint: integral(boost.effort) + gap, running: drag}
mesh: {grid: lgl, N: 16}
"""


def test_phases_are_ordered_joined_and_resolved_separately():
    problem = parse_problem(TEXT)
    boost, coast = problem.phases
    assert (boost.name, coast.follows, coast.joined) == ("boost", 0, ("h",))
    assert coast.t0.bounds.free and boost.tf.bounds.free and boost.t0.bounds.fixed
    assert [phase.running for phase in problem.phases] == [phase.states[1].symbol ** 2 for phase in problem.phases]
    assert boost.dynamics == (boost.states[1].symbol, boost.controls[0].symbol - boost.running)
    effort = apply("integral", boost.controls[0].symbol ** 2, data=0)
    assert problem.endpoint is effort + (coast.tf.symbol - boost.tf.symbol)
    assert [event.name for event in problem.events] == ["coast.event1", "event1"]
    assert [(phase.mesh.grid, phase.mesh.N) for phase in problem.phases] == [("lgl", 16), ("lgl", 8)]


def test_a_followers_start_limits_the_end_of_its_leader():
    boost, coast = parse_problem(TEXT.replace("{final: 10}", "{initial: {max: 4, guess: 3}, final: 10}")).phases
    assert (boost.tf.bounds.high, float(boost.tf.guess[0]), coast.t0.bounds.free) == (4, 3, True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("follows: boost", "follows: bost", "did you mean 'boost'"),
        ("  boost:\n", "  boost:\n    follows: coast\n", "cycle"),
        ("  boost:\n", "  boost:\n    time: {final: 20}\n", "for a length of time use 'duration'"),
        ("  boost:\n", "  boost:\n    time: {final: inf}\n", "infinite"),
        ("  boost:\n", "  boost:\n    constants: {k: 1}\n", "top level"),
        ("{initial: 0}", "{final: 12}", "outside its bounds here"),
        ("final(boost.v)", "final(v)", "needs its phase"),
        ("final(boost.v)", "final(boots.v)", "did you mean 'boost.v'"),
        ("final(boost.v)", "final(boost.v*coast.v)", "different phases"),
        ("integral(boost.effort)", "integral(1)", "names no phase"),
        ("running: drag", "running: effort", "unknown name 'u' in phase 'coast'"),
        ("effort <= 1", "effort <= coast.h", "another phase"),
        ("drag: v^2", "drag: w^2", "unknown name 'w'"),
        ("drag: v^2", "drag: v^2\n  unused: u*w", "unknown name 'w'"),
        ("phases:", "controls: [w]\nphases:", "outside the phases"),
    ],
)
def test_one_slip_gives_one_mistake(only_mistake, old, new, message):
    assert message in str(only_mistake(TEXT.replace(" + gap", "").replace(old, new)))
