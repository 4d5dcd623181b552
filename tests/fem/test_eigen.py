from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from mam_mdao.errors import SolveError
from mam_mdao.fem.eigen import Eigensolver, Tolerances

SIZE = 90
STIFFNESS = 2 * np.eye(SIZE) - np.eye(SIZE, k=1) - np.eye(SIZE, k=-1)
MASS = np.diag(np.linspace(1, 2, SIZE))
EXACT = linalg.eigvalsh(MASS, STIFFNESS)[::-1]
TIGHT = Tolerances(1e-7, 100, exponent=2)


def product(matrix):
    return lambda vectors: (vectors.reshape(-1, SIZE) @ matrix).reshape(vectors.shape)


SOLVER = Eigensolver(product(np.linalg.inv(STIFFNESS)), (3, SIZE // 3, 3))
ROUGH = replace(SOLVER, solve=product(np.linalg.inv(STIFFNESS + 1e-3 * np.eye(SIZE))), stiffness=product(STIFFNESS))


@pytest.mark.parametrize("solver", [SOLVER, ROUGH])
def test_a_warm_start_converges_in_fewer_steps_than_a_random_one(solver):
    found = solver.largest_modes([product(MASS)], TIGHT)
    assert found[0].converged and found[0].values == pytest.approx(EXACT[:3], rel=1e-9)
    short = replace(TIGHT, max_steps=2)
    assert solver.largest_modes([product(MASS)], short, found)[0].converged
    assert not solver.largest_modes([product(MASS)], short)[0].converged


def test_clustered_eigenvalues_are_accepted_only_if_they_are_harmless():
    tolerances = Tolerances(1e-7, 10, harmless=np.array([-np.inf, 100]), harmless_after=5)
    found = SOLVER.largest_modes([product(-MASS)] * 2, tolerances)
    assert [each.converged for each in found] == [False, True]


@pytest.mark.parametrize("factor", [0, np.nan])
def test_a_numerical_failure_is_a_solve_error(factor):
    with pytest.raises(SolveError):
        SOLVER.largest_modes([product(factor * MASS)], TIGHT)
