import codecs
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bps_cli.errors import InputError
from bps_cli.language.load import MAX_FILE_SIZE, parse_problem

CLEAN = """\
description: café
constants:
  g: -9.81  # m/s²
time:
  final: {min: 1, max: 2*3}
states:
  x: {initial: 0, unit: µm}
controls: [u]
dynamics:
  x: u - g
path:
  - -1 <= u <= 1
minimize: tf
"""
WIDE = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "cp1252", *WIDE)},
    **{f"{name} marked": ("\ufeff" + CLEAN).encode(name) for name in WIDE},
    "comment in another code page": CLEAN.encode("cp1252") + "# тележка".encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode("cp1252"),
    "key case": CLEAN.replace("states", "States").replace("max", "MAX").replace("minimize", "Minimise"),
    "typography": CLEAN.replace("-9", "−9").replace("*", "×").replace("<=", "≤").replace("u - g", "u – g"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "tabs outside indentation": CLEAN.replace("time:", "\t\n\t# note\ntime:\t"),
    "tight colon": CLEAN.replace("min: 1", "min:1"),
    "document marks": f"---\n{CLEAN}---\n",
    "markdown fence": f"```yaml\n{CLEAN}```\n",
    "folded formula": CLEAN.replace("u - g", ">\n    u\n    - g"),
}


def understood(text):
    problem = parse_problem(text)
    (phase,) = problem.phases
    return replace(problem, text="", phases=(replace(phase, path=(replace(phase.path[0], text=""),)),))


@pytest.mark.parametrize("name", VARIANTS)
def test_saved_or_typed_another_way_reads_the_same(name):
    assert understood(VARIANTS[name]) == understood(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("  x: u", "\tx: u", 10, "tab"),
        ("2*3}", "2*3", 5, "closing '}'"),
        ("controls: [u]", "controls = [u]", 8, "'='"),
        ("minimize: tf", "minimize:tf", 13, "space is missing"),
        ("u - g", "- g", 10, "start of a list"),
        ("café", "note: this", 1, "quote text"),
        ("café", '"open', 1, "close the quotes"),
        ("café", "a\x07b", 1, "control character"),
        ("café", "!!python/object/apply:os.getcwd []", 1, "tag"),
        ("café", "&a [*a]", 1, "no anchor"),
        ("café", "[" * 50 + "]" * 50, 1, "nests more than"),
        ("minimize", "---\nminimize", 14, "second YAML document"),
    ],
)
def test_yaml_slip_is_explained_on_its_line(only_mistake, old, new, line, message):
    mistake = only_mistake(CLEAN.replace(old, new))
    assert message in str(mistake)
    assert mistake.line == line


ALIAS_TOWER = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("# nothing\n", "empty"),
        ("t,x\n0,1\n", "not a problem file"),
        ("description: тележка".encode("cp1251"), "encoding"),
        ("description: 条".encode("cp932"), "encoding"),
        (b"PK\x03\x04...", "workbook"),
        (b"a: 1\nb: 2\x00\n", "not text"),
        (codecs.BOM_UTF16_LE + b"a", "damaged"),
        ("#" * (MAX_FILE_SIZE + 1), "limit of 2 MiB"),
        (ALIAS_TOWER, "aliases expand"),
    ],
    ids=lambda value: repr(value[:16]),
)
def test_whole_file_refused(only_mistake, data, message):
    assert message in only_mistake(data).cause


INSERTS = [*"[]{}:,-&*#'\"\n\t ()0x", "<<: ", "? ", "null", "inf", "phases:", "tables:", "mesh:"]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 12), st.sampled_from(INSERTS)), max_size=3))
def test_any_damage_gives_a_problem_or_mistakes(edits):
    text = CLEAN
    for start, length, insert in edits:
        text = text[:start] + insert + text[start + length :]
    try:
        (phase,) = parse_problem(text).phases
        assert len(phase.dynamics) == len(phase.states) > 0
    except InputError as error:
        assert error.mistakes and all(mistake.cause and mistake.fix for mistake in error.mistakes)
