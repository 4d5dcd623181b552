import os

import pytest
from hypothesis import settings

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers take the cores; idle threads spin, and would slow them tenfold
    os.environ["NUMBA_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _quiet_blas():
    from mam_mdao.runtime.resources import use_threads

    with use_threads():
        yield


@pytest.fixture
def rough_check(monkeypatch):
    from rough import use_rough_check

    use_rough_check(monkeypatch)


@pytest.fixture
def few_checks(monkeypatch):
    """Polishes a coarse grid to the looser tolerance of a fine one."""
    monkeypatch.setattr("mam_mdao.optimize.polishing.phase._COARSE", 0)


@pytest.fixture
def unpolished(monkeypatch):
    """Switches polishing off, for tests that cannot change their case. Polishing would double their time."""
    monkeypatch.setattr("mam_mdao.optimize.study.StudyRun._polishes", lambda *_: False)
