import json
import re

import pytest
from helpers import PAPER, beam, odd

from mam_mdao import InputError, case_from_dict, load_case
from mam_mdao.case.loading import parse_override


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"material.density": "4.5 kg/mm3"}, "material.density: 4.5 kg/mm^3 is denser than any metal"),
        ({"design.safety_factr": 2}, "design: unknown key 'safety_factr'; did you mean 'safety_factor'?"),
        ({"load.0.force": [0, 0, "3 kg"]}, "load.0.force.2: wrong unit"),
        ({"machine.power": [300, 5000]}, "machine.power: 300 W is too low to melt; raise it above 329 W"),
        ({"machine.power": [5000, 1000]}, "machine.power: the bounds are reversed"),
        ({"material.density": 4.5}, "material.density: a bare number is in kg/mm^3, and no metal has 4.5 kg/mm^3"),
        ({"domain.element_size": -1}, "domain.element_size: it should be greater than 0"),
        ({"support.0.sphere": {"center": [0, 0, 0], "radius": 1}}, "it has sphere and face"),
        ({"support.0.fix": "w"}, "support.0.fix: 'w' names no axes"),
        ({"load.1.force": [1, 0, 0]}, "an index from 0 to 0"),
        ({"design.min_melt_layers": 30}, "melts 4.33 to 11.4 layers deep"),
        ({"format": 2}, "upgrade mam-mdao"),
    ],
)
def test_errors_name_the_key_and_the_fix(overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        beam(overrides)


def test_a_broken_file_is_named_with_its_line(tmp_path):
    (tmp_path / "case.toml").write_text("[domain]\nelement_size = 2 mm\n")
    with pytest.raises(InputError, match=r"case.toml: not valid TOML.*line 2"):
        load_case("case.toml")
    with pytest.raises(InputError, match="did you mean 'cantilever'"):
        load_case("cantilver")


def test_paths_are_relative_to_the_case_file(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/case.toml").write_text("[domain]\nfile = 'cad\\space.stl'\nelement_size = 1\n")
    assert load_case("a/case.toml").domain.file == tmp_path.resolve() / "a/cad/space.stl"


def test_the_formulation_sets_defaults_that_keys_override():
    printable, paper = beam().design, beam(PAPER | {"design.projection": True}).design
    assert (printable.formulation, printable.volume_fraction, printable.local_strength) == ("printable", 1, True)
    assert (paper.volume_fraction, paper.local_strength, paper.projection) == (0.4, False, True)


def test_a_resolved_case_reads_back_the_same():
    resolved = odd({"material.a1": "0.1 mm^3/J", "design.overhang_angle": "0.7 rad"}).to_dict()
    assert case_from_dict(json.loads(json.dumps(resolved))).to_dict() == resolved


def test_overrides_are_toml_or_text():
    assert parse_override('load.0.force=[0, 0, "1 kN"]') == ("load.0.force", [0, 0, "1 kN"])
    assert parse_override("material.price=80 USD/kg") == ("material.price", "80 USD/kg")
    assert beam({"domain.elements": 500}).domain.element_size is None
