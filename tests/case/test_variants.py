"""A case file as people type and save it gives the clean file's case, or a message with its line."""

import json
import re
import unicodedata
from pathlib import Path

import jsonschema
import pytest
import trimesh
from helpers import ROOT, mam, mam_json
from hypothesis import given
from hypothesis import strategies as st

from mam_mdao import InputError, bundled_cases, load_case
from mam_mdao.case.text import parse_toml

CLEAN = """name = "Träger"
[domain]
file = "cad/neue Maße.stl"
element_size = 2.5
build_direction = "z+"
[[support]]
face = "x-"
fix = "xyz"
[[load]]
case = "down"
face = "x+"
force = [0, 0, -43000]
[[load]]
case = "down"
face = "y+"
force = [0, 100, 0]
[design]
formulation = "paper"
[machine]
power = [1000, 5000]
"""
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big end first": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
}
TYPED = [
    ("element_size", "Element_Size"),
    ("[domain]", "[DOMAIN]"),
    ("[[support]]", "[[Support]]"),
    ('"paper"', '"Paper"'),
    ('"x-"', '"X-"'),
    ('"xyz"', '"XYZ"'),
    ('[[load]]\ncase = "down"\nface = "y+"', '[[Load]]\ncase = "Down"\nface = "y+"'),
    ("cad/", "cad\\"),
    ("cad/", "cad\\\\"),
    ("cad/neue", "CAD/Neue"),
    ("2.5", '"2,5 mm"'),
    ("2.5", '"0.25 CM"'),
    ("-43000", '"-43kN"'),
    ("-43000", '"-43,000.0 N"'),
]
REFUSED = [
    ("-43000", '"8,000 lbf"', "line 12: load.0.force.2: the comma in '8,000' is ambiguous"),
    ("2.5", "nan", "line 4: domain.element_size: nan is not finite"),
    ("-43000", "-inf", "line 12: load.0.force.2: -inf is not finite"),
    ("2.5", "-2.5", "line 4: domain.element_size: it should be greater than 0"),
    ("[1000, 5000]", "[5000, 1000]", "line 20: machine.power: the bounds are reversed"),
    ("formulation", "formulaton", "line 18: design: unknown key 'formulaton'; did you mean 'formulation'?"),
    ("2.5", "2,5", "line 4"),
    ('"paper"', "“paper”", "line 18"),
    ("element_size = 2.5", "element_size = 2.5\nELEMENT_SIZE = 5", "element_size is given twice"),
]


@pytest.fixture
def clean():
    Path("cad").mkdir()
    trimesh.creation.box(bounds=[[0, 0, 0], [20, 10, 10]]).export("cad/neue Maße.stl")
    return read(CLEAN.encode())


def read(content):
    Path("case.toml").write_bytes(content)
    return load_case("case.toml").to_dict()


@pytest.mark.parametrize("way", SAVED)
def test_as_saved(clean, way):
    assert read(SAVED[way](CLEAN)) == clean
    assert mam_json("check", "case.toml")["envelope_mm3"] == 2000


@pytest.mark.parametrize("name", ["σy", "μm", "−2000", "ÄÖÜ", "支架"])
def test_utf_8_is_never_taken_for_another_encoding(name):
    assert read(f'name = "{name}"\n[domain]\nbox = [1, 1, 1]\nelement_size = 1\n'.encode())["name"] == name


def test_a_binary_file_is_refused():
    with pytest.raises(InputError, match="save it as text, in UTF-8"):
        read(trimesh.creation.box().export(file_type="stl"))


@pytest.mark.parametrize(("old", "new"), TYPED)
def test_as_typed(clean, old, new):
    assert old in CLEAN and read(CLEAN.replace(old, new).encode()) == clean


def test_a_path_that_macos_decomposed(clean):
    Path("cad/neue Maße.stl").rename(unicodedata.normalize("NFD", "cad/Träger.stl"))
    read(CLEAN.replace("neue Maße", "Träger").encode())
    assert mam_json("check", "case.toml")["envelope_mm3"] == 2000


@pytest.mark.parametrize(("old", "new", "message"), REFUSED)
def test_refused_with_the_cause(old, new, message):
    Path("case.toml").write_text(CLEAN.replace(old, new), "utf-8")
    done = mam("check", "case.toml")
    assert done.exit_code == 2 and done.stderr.startswith("error: case.toml") and message in done.stderr


@given(st.randoms(use_true_random=False), st.sampled_from(list(SAVED)))
def test_letter_case_of_keys_never_matters(tmp_path_factory, random, way):
    path = tmp_path_factory.getbasetemp() / "mixed.toml"
    path.write_text(CLEAN, "utf-8")
    clean = load_case(path).to_dict()
    mixed = re.sub(r"(?m)^[\[\w]+", lambda key: "".join(random.choice([c, c.upper()]) for c in key[0]), CLEAN)
    path.write_bytes(SAVED[way](mixed))
    assert load_case(path).to_dict() == clean


VALUES = st.recursive(
    st.one_of(st.floats(), st.integers(), st.booleans(), st.text(max_size=8)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2),
    max_leaves=5,
)


@pytest.mark.parametrize(
    "key", ["domain", "domain.box", "load", "load.0.force", "machine.power", "material.file", "discipline", "name"]
)
@given(VALUES)
def test_any_value_is_read_back_or_refused(key, value):
    try:
        resolved = load_case("cantilever", {key: value}).to_dict()
    except InputError as error:
        assert "cantilever.toml" in str(error)
    else:
        assert json.loads(json.dumps(resolved, allow_nan=False)) == resolved


def test_the_published_schema_and_keys_are_current_and_take_the_bundled_cases():
    schema = mam_json("schema")
    assert schema == json.loads((ROOT / "docs/case.schema.json").read_text("utf-8"))
    assert mam("schema", "--markdown").stdout == (ROOT / "docs/keys.md").read_text("utf-8")
    for path in bundled_cases().values():
        jsonschema.validate(parse_toml(path.read_text("utf-8")), schema)
    with pytest.raises(jsonschema.ValidationError, match="elemnts"):
        jsonschema.validate({"domain": {"box": [1, "1 in", 1], "elemnts": 5}}, schema)
