import pytest

from bps_cli.errors import InputError
from bps_cli.language.load import parse_problem

ENDLESS = {"time": "{final: inf}"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constants": "{speed: 1}", "dynamics": "{x: sped, v: u}"}, "did you mean 'speed'"),
        ({"controls": None, "contrls": "[u]"}, "did you mean 'controls'"),
        ({"controls": None, "inputs": "[u]"}, "did you mean 'controls'"),
        ({"states": "{x: {intial: 0}, v: }"}, "did you mean 'initial'"),
        ({"states": "{x: {min: 0, Min: 1}, v: }"}, "duplicate key"),
        ({"states": "{x: {initial: 1,5}, v: }"}, "decimal point"),
        ({"states": "{x: {guess: [0,5, 1,5]}, v: }"}, "decimal commas"),
        ({"states": "{x: {initial: }, v: }"}, "missing"),
        ({"states": "{x: {min: 2, max: 1}, v: }"}, "above its max"),
        ({"states": "{x: {min: inf}, v: }"}, "no finite value"),
        ({"states": "{x: {final: 3, max: 1}, v: }"}, "outside its bounds"),
        ({"states": "{x: {final: inf}, v: }"}, "infinite"),
        ({"states": "{x: {max: v}, v: }"}, "depends on the state 'v'"),
        ({"states": "{x: {guess: u}, v: }"}, "a guess cannot depend"),
        ({"states": "{x: {scale: 0}, v: }"}, "positive"),
        ({"states": "{x: 0, v: }"}, "must be a mapping"),
        ({"states": "[x, v, w]"}, "'w' has no dynamics"),
        ({"states": "[x, v, x]"}, "already declared"),
        ({"states": "x, v"}, "a list such as"),
        ({"states": None}, "no states"),
        ({"controls": "[u, t]"}, "reserved"),
        ({"controls": "[u, 2w]"}, "not a valid name"),
        ({"constants": "{u: 1}"}, "already declared as a control"),
        ({"constants": "{a: 1, a: 2}"}, "duplicate key 'a'"),
        ({"constants": "{a: b, b: c, c: a, d: a}"}, "a -> b -> c -> a"),
        ({"constants": "{a: 9^9^9, b: a}", "path": "u <= b"}, "overflows"),
        ({"constants": "{a: inf - inf}"}, "not a real number"),
        ({"constants": "{a: x}"}, "'x' is a state, not a constant"),
        ({"constants": "a = 1", "path": "u <= a"}, "NAME: VALUE"),
        ({"definitions": "{unused: 2x}"}, "2*x"),
        ({"definitions": "{unused: nope}"}, "unknown name 'nope'"),
        ({"dynamics": "{xdot: v, v: u}"}, "did you mean 'x'"),
        ({"dynamics": "{x: v, v: u, u: 1}"}, "'u' is a control"),
        ({"dynamics": "{x: final(v), v: u}"}, "final() cannot be used"),
        ({"dynamics": None}, "no dynamics"),
        ({"path": "u = 1"}, "write =="),
        ({"path": "u"}, "needs a comparison"),
        ({"path": "u != 1"}, "cannot be a constraint"),
        ({"path": "0 <= u >= 1"}, "the same way"),
        ({"path": "2 <= u <= 1"}, "above the upper limit"),
        ({"path": "2 <= 1"}, "is false"),
        ({"path": "[u <= 1, path1: x <= 1]"}, "two constraints are named"),
        ({"events": "x == 1"}, "changes with time"),
        ({"events": "final(integral(x)) == 1"}, "inside final()"),
        ({"minimize": None}, "no cost"),
        ({"maximize": "tf"}, "both"),
        ({"time": None}, "no final time"),
        ({"time": "10"}, "must be a mapping"),
        ({"time": "{initial: 2, final: {max: 1}}"}, "not after the initial time"),
        ({"time": "{final: 5, duration: {max: 2}}"}, "cannot end at 5"),
        ({"time": "{duration: -1}"}, "positive"),
        (ENDLESS | {"minimize": "tf"}, "'tf' is infinite"),
        (ENDLESS | {"minimize": "final(x + u)"}, "'u' has no final value"),
        (ENDLESS | {"minimize": "final(t)"}, "'t' has no final value"),
        (ENDLESS | {"controls": "{u: {final: 0}}"}, "'u' has no final value"),
        ({"format": "2", "novelty": "1"}, "upgrade bps"),
        ({"name": "../elsewhere"}, "without slashes"),
    ],
)
def test_one_slip_gives_one_mistake(source, only_mistake, keys, message):
    assert message in str(only_mistake(source(**keys)))


def test_all_mistakes_come_at_once_in_file_order(source):
    text = source(states="{x: {min: 1, max: 0}, v: }", dynamics="{x: vv, v: 2u}", constants="{a: 1/0}")
    with pytest.raises(InputError) as caught:
        parse_problem(text, label="p.yaml")
    found = caught.value.mistakes
    assert [(mistake.file, mistake.line) for mistake in found] == [("p.yaml", line) for line in (2, 4, 4, 6)]
    assert all(mistake.text == text.splitlines()[mistake.line - 1] for mistake in found)


@pytest.mark.parametrize(
    ("constants", "message"),
    [({"gian": 1}, "did you mean 'gain'"), ({"gain": "2*gain"}, "depends on itself"), ({"gain": "1e"}, "operator")],
)
def test_bad_override_names_the_flag(source, only_mistake, constants, message):
    mistake = only_mistake(source(constants="{gain: 1}"), constants=constants)
    assert mistake.file.startswith("--set g")
    assert message in str(mistake)


def test_the_list_of_mistakes_is_capped(problem_with):
    with pytest.raises(InputError, match="stopped after 100") as caught:
        problem_with(constants="".join(f"\n  c{n}: 2x" for n in range(300)))
    assert len(caught.value.mistakes) == 101
