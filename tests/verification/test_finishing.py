import numpy as np
import pytest
from helpers import beam

from mam_mdao.core.part import Part
from mam_mdao.design import DesignVariables
from mam_mdao.fem.voxel.structure import discretize
from mam_mdao.process.choice import process_of
from mam_mdao.verification.checker import PartChecker
from mam_mdao.verification.finishing import finish


@pytest.mark.parametrize("process", ["map", "uniform", "fixed"])
def test_beads_fit_and_loose_pieces_go(process):
    structure = discretize(beam())
    cells = np.zeros((20, 4, 8), bool)
    cells[:, :, 2:6] = True
    cells[3:6, 1, 6] = True  # a thin rib
    cells[10, 2, 0] = True  # a crumb
    design = DesignVariables.uniform(structure, power=5000)
    checker = PartChecker(structure)
    finished, part = finish(
        checker,
        design,
        Part(
            cells.ravel() * 1.0,
            cells.ravel() * 1.0,
            design.power,
            design.speed,
            *process_of(structure)(design.power, design.speed),
        ),
        process,
    )
    figures = checker.check(part).figures
    assert figures.beads_fit and figures.bodies == 1
    touch_up, power = finished.touch_up.reshape(cells.shape), part.power.reshape(cells.shape)
    assert np.argwhere(touch_up < 0).tolist() == [[10, 2, 0]]
    if process == "map":
        assert not (touch_up > 0).any()
        assert np.argwhere(power < 5000).tolist() == [[3, 1, 6], [4, 1, 6], [5, 1, 6]]
    else:
        assert 3 <= (touch_up > 0).sum() <= 4 and (power == 5000).all()
