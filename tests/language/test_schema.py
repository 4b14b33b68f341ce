import json
import re
from importlib.resources import files
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator
from reference import LANGUAGE

from bps_cli.choices import GRIDS, METHOD_ALIASES, METHODS
from bps_cli.language.cost import COST_KEYS
from bps_cli.language.data import DATA_KEYS
from bps_cli.language.declarations import KEYS, STATIC_KEYS
from bps_cli.language.load import TOP_KEYS, parse_problem
from bps_cli.language.mesh_settings import MESH_KEYS
from bps_cli.language.outline import PHASE_KEYS
from bps_cli.language.table_entries import TABLE_KEYS
from bps_cli.language.times import TIME_KEYS

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((files("bps_cli.language") / "schema.json").read_text("utf-8"))
PARTS = SCHEMA["$defs"]
BUNDLED = {path.stem: path.read_text("utf-8") for path in sorted(ROOT.glob("problem_specs/*.yaml"))}
DOCUMENTED = re.findall(
    r"```yaml\n(name: (\S+).*?)```",
    "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in ("problem-file", "modelling")),
    re.DOTALL,
)
EXAMPLES = BUNDLED | {f"documented {name}": text for text, name in DOCUMENTED}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_suits_both_the_schema_and_the_loader(name):
    document = yaml.safe_load(EXAMPLES[name])
    Draft202012Validator(SCHEMA).validate(document)
    assert parse_problem(EXAMPLES[name], folder=ROOT / "problem_specs").name == document["name"]


@pytest.mark.parametrize("path", sorted(LANGUAGE.glob("*.yaml")), ids=lambda path: path.stem)
def test_schema_admits_the_wider_forms(path):
    Draft202012Validator(SCHEMA).validate(yaml.safe_load(path.read_text("utf-8")))


def test_schema_has_the_loaders_keys_and_choices():
    Draft202012Validator.check_schema(SCHEMA)
    assert set(SCHEMA["properties"]) == {*TOP_KEYS, "minimise", "maximise"}
    assert set(PARTS["cost"]["anyOf"][1]["properties"]) == set(COST_KEYS)
    parts = {"mesh": MESH_KEYS, "phase": PHASE_KEYS, "table": TABLE_KEYS, "time": TIME_KEYS, "static": STATIC_KEYS}
    parts |= {
        "dataFile": DATA_KEYS,
        "trajectory": KEYS["state"],
        **{key: KEYS[key] for key in ("control", "parameter")},
    }
    for part, keys in parts.items():
        assert set(PARTS[part]["properties"]) == set(keys)
    assert PARTS["mesh"]["properties"]["grid"]["anyOf"][0]["enum"] == list(GRIDS)
    assert PARTS["mesh"]["properties"]["method"]["enum"] == [*METHODS, *METHOD_ALIASES]


@pytest.mark.parametrize(
    "keys", [{"stats": "[x]"}, {"minimize": None}, {"controls": "[t]"}, {"path": "[u]"}, {"mesh": "{N: 1}"}]
)
def test_schema_rejects(source, keys):
    validator = Draft202012Validator(SCHEMA)
    assert validator.is_valid(yaml.safe_load(source()))
    assert not validator.is_valid(yaml.safe_load(source(**keys)))
