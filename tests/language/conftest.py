import pytest

from bps_cli.errors import InputError
from bps_cli.language.load import parse_problem

ONE_PHASE = {
    "time": "{final: 1}",
    "states": "{x: {initial: 0}, v: }",
    "controls": "[u]",
    "dynamics": "{x: v, v: u}",
    "minimize": "{running: u^2}",
}


@pytest.fixture(scope="session")
def source():
    """The text of a small problem with some top-level keys replaced; None removes a key."""
    return lambda **keys: "".join(f"{key}: {text}\n" for key, text in (ONE_PHASE | keys).items() if text is not None)


@pytest.fixture(scope="session")
def problem_with(source):
    return lambda **keys: parse_problem(source(**keys))


@pytest.fixture(scope="session")
def only_mistake():
    """Parse a text that must have exactly one mistake, with a fix, and return it."""

    def parse(text, **options):
        with pytest.raises(InputError) as caught:
            parse_problem(text, **options)
        assert len(caught.value.mistakes) == 1, str(caught.value)
        assert caught.value.mistakes[0].fix
        return caught.value.mistakes[0]

    return parse
