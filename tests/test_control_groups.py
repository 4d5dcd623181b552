"""Limits as containers, Slurm and systemd set them, in mocked trees."""

import math
import re
from pathlib import Path

import pytest
from helpers import beam, mam

from mam_mdao import load_case
from mam_mdao.geometry.voxels.space import design_space
from mam_mdao.runtime import control_groups
from mam_mdao.runtime.resources import usable_cores, usable_memory

GB = 10**9
UNLIMITED = 9223372036854771712  # what version 1 says
V1_MOUNTS = (
    "30 25 0:26 {0} /sys/fs/cgroup/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct\n"
    "31 25 0:27 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "32 25 0:28 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)


def v2(folder, limit, used=0, cached=0, file="memory.max"):
    files = {file: limit, "memory.current": used, "memory.stat": f"anon 5\ninactive_file {cached}\nactive_file 0"}
    return {f"sys/fs/cgroup/{folder}/{name}": text for name, text in files.items()}


def v1(folder, limit, used=0, cached=0):
    files = {"limit_in_bytes": limit, "usage_in_bytes": used, "stat": f"inactive_file 0\ntotal_inactive_file {cached}"}
    return {f"sys/fs/cgroup/memory/{folder}/memory.{name}": text for name, text in files.items()}


def within(groups, mounts=None):
    return {"proc/self/cgroup": groups} | ({"proc/self/mountinfo": mounts} if mounts else {})


# Each leaves 2 GB.
TREES = {
    "Docker, v2": within("0::/") | v2("", 3 * GB, used=2 * GB, cached=GB),
    "Slurm, v2": within("0::/slurm/job_7/step_0/task_0")
    | v2("slurm", "max")
    | v2("slurm/job_7", 6 * GB, used=4 * GB)
    | v2("slurm/job_7/step_0", 5 * GB, used=GB)
    | v2("slurm/job_7/step_0/task_0", "max"),
    "systemd, v2": within("0::/user.slice/run.scope") | v2("user.slice", 2 * GB, file="memory.high"),
    "Docker, v1": within("4:memory:/docker/ab\n3:cpu,cpuacct:/docker/ab", V1_MOUNTS.format("/docker/ab"))
    | v1("", 3 * GB, used=2 * GB, cached=GB),
    "Slurm, v1 beside v2": within("4:memory:/slurm/uid_5/job_7/step_0\n0::/system.slice", V1_MOUNTS.format("/"))
    | v1("", UNLIMITED, used=90 * GB)
    | v1("slurm/uid_5/job_7", 6 * GB, used=4 * GB)
    | v1("slurm/uid_5/job_7/step_0", UNLIMITED)
    | v1("slurm/uid_5/job_8", 1),
    "v1, mounted elsewhere": within("2:memory:/job", "31 25 0:27 / /my\\040groups rw - cgroup none rw,memory")
    | {"my groups/job/memory.limit_in_bytes": 2 * GB},
}


@pytest.fixture
def mock(monkeypatch):
    def make(files):
        for name, text in files.items():
            Path("root", name).parent.mkdir(parents=True, exist_ok=True)
            Path("root", name).write_text(f"{text}\n".replace("\n\n", "\n"))
        monkeypatch.setattr(control_groups, "ROOT", Path("root").resolve())

    return make


@pytest.mark.parametrize("tree", TREES)
def test_a_run_that_does_not_fit_is_refused_with_a_size_that_would(mock, tree):
    mock(TREES[tree])
    assert control_groups.free_memory() == 2 * GB >= usable_memory()
    done = mam("run", "cantilever", "--set=domain.element_size=0.4")
    assert done.exit_code == 2 and "2.0 GB is free" in done.stderr
    size = float(re.search(r"([\d.]+) mm would fit", done.stderr)[1])
    assert 0.4 < size < 1 and design_space(load_case("cantilever", {"domain.element_size": size})).domain.all()


def test_a_grid_that_leaves_no_room_for_the_check_is_warned_of(mock):
    mock(v2("", GB))
    (warning,) = design_space(beam({"domain.element_size": 0.4})).warnings()
    assert "1 GB is free" in warning
    size = float(re.search(r"([\d.]+) mm would fit", warning)[1])
    assert not design_space(beam({"domain.element_size": size})).warnings()


def test_without_groups_there_is_no_limit(mock):
    mock({})
    assert control_groups.free_memory() == control_groups.cores() == math.inf


@pytest.mark.parametrize(
    "files",
    [
        within("0::/a/b") | {"sys/fs/cgroup/a/cpu.max": "150000 100000", "sys/fs/cgroup/a/b/cpu.max": "max 100000"},
        within("3:cpu,cpuacct:/a", V1_MOUNTS.format("/"))
        | {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": -1, "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": 100000}
        | {"sys/fs/cgroup/cpu,cpuacct/a/cpu.cfs_quota_us": 75, "sys/fs/cgroup/cpu,cpuacct/a/cpu.cfs_period_us": 50},
    ],
)
def test_a_quota_of_processor_time_bounds_the_threads(mock, files):
    mock(files)
    assert control_groups.cores() == 1.5 and usable_cores() == 1
