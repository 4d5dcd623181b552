"""The names of the top-level package, which are imported on first use."""

import subprocess
import sys

import pytest

import mam_mdao


@pytest.mark.parametrize("name", mam_mdao.__all__)
def test_every_name_in_the_stub_exists(name):
    assert getattr(mam_mdao, name).__name__.rpartition(".")[2] == name


def test_components_is_an_attribute_that_is_imported_on_first_use():
    script = (
        "import sys, mam_mdao\n"
        "assert not {'openmdao', 'numba'} & set(sys.modules)\n"
        "assert 'density' in mam_mdao.components.VARIABLES"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
