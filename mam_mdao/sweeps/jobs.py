"""The runs of a sweep, each in its own process, so that a failure or lack of memory in one does not stop the others."""

import hashlib
import itertools
import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mam_mdao.errors import InputError
from mam_mdao.runtime.ranks import LAUNCH_VARIABLES, world
from mam_mdao.runtime.resources import usable_cores

_TOKENS = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Job:
    settings: dict[str, str]  # keys of the case, with their values as `--set` takes them
    study: str
    folder: str  # inside the sweep's
    start: str | None = None  # the folder of an earlier job to start from

    @property
    def overrides(self) -> list[str]:
        return [f"{key}={value}" for key, value in self.settings.items()]


def parse_variation(text: str) -> tuple[str, list[str]]:
    """`key=a,b,c` as the key and its values. A comma in brackets or quotes belongs to its value."""
    key, _, rest = text.partition("=")
    values, depth = [""], 0
    for token in _TOKENS.findall(rest):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if not key.strip() or not all(value.strip() for value in values):
        raise InputError(f"--vary {text}: write key.path=value,value, such as material.price=80,165,250")
    return key.strip(), list(dict.fromkeys(value.strip() for value in values))


def jobs_for(variations: dict[str, list[str]], studies: list[str]) -> list[Job]:
    """Every combination. Folders are named after the values, with a hash added if characters had to be replaced."""
    jobs = []
    for values in itertools.product(*variations.values()):
        settings = dict(zip(variations, values, strict=True))
        wanted = ",".join(f"{key}={value}" for key, value in settings.items())
        name = re.sub(r"[^a-z0-9_.,=+-]+|\.$|^\W", "_", wanted.lower())[:80]
        if name != wanted:
            name += f"-{hashlib.sha256(wanted.encode(errors='replace')).hexdigest()[:6]}"
        jobs += [Job(settings, study, name if len(studies) == 1 else f"{name}/{study}") for study in studies]
    return jobs


def run_jobs(
    jobs: list[Job],
    arguments: list[str],
    folder: Path,
    *,
    concurrency: int | None,
    threads: int | None,
    log: Callable[[str], None],
    interrupted: Callable[[], bool],
) -> list[dict[str, Any]]:
    """For each job, the document of `mam run *arguments`, or one with an `error`; empty if it was never started.

    Under MPI each rank takes its share of the jobs, one at a time.
    """
    ranks = world()
    cores = 1 if ranks.size > 1 else usable_cores()
    concurrency = concurrency or max(min(cores // (threads or 1), len(jobs)), 1)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(LAUNCH_VARIABLES)}
    shared = [sys.executable, "-m", "mam_mdao", "run", "--json", f"--threads={threads or max(cores // concurrency, 1)}"]

    def run(index: int) -> dict[str, Any]:
        job = jobs[index]
        if interrupted():
            return {}
        own = [f"--study={job.study}", f"--out={folder / job.folder}"]
        own += [f"--start={folder / job.start}", "--coarse-levels=0"] if job.start else []
        command = shared + arguments + own + [f"--set={override}" for override in job.overrides]
        document = _run_process(command, environment, interrupted)
        outcome = document.get("error") or document.get("status", "stopped")
        log(f"{index + 1} of {len(jobs)}, {' '.join(job.overrides)}, {job.study}: {outcome}")
        return document

    own_jobs = range(ranks.rank, len(jobs), ranks.size)
    with ThreadPoolExecutor(concurrency) as pool:
        documents = list(zip(own_jobs, pool.map(run, own_jobs), strict=True))
    ranks.barrier()
    return [document for _, document in sorted(ranks.sum(documents), key=lambda pair: pair[0])]


def _process_group_options() -> tuple[dict[str, Any], int]:
    """The Popen options for a new process group, and the signal that makes a run save its design and exit."""
    if sys.platform == "win32":  # a Windows process cannot handle SIGTERM
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}, signal.CTRL_BREAK_EVENT
    return {"start_new_session": True}, signal.SIGTERM


def _run_process(command: list[str], environment: dict[str, str], interrupted: Callable[[], bool]) -> dict[str, Any]:
    # In its own group, a run receives Ctrl-C only once, from here. If this process dies, the closed pipe ends the run.
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    group_options, stop = _process_group_options()
    with subprocess.Popen(command, env=environment, **group_options, **pipes) as process:
        signalled = False
        while True:
            try:
                printed, messages = process.communicate(timeout=0.2)
                break
            except subprocess.TimeoutExpired:
                if interrupted() and not signalled:
                    process.send_signal(stop)
                    signalled = True
    try:
        return json.loads(printed)
    except ValueError:
        last = "".join(messages.decode(errors="replace").strip().splitlines()[-1:])
        return {} if signalled else {"error": f"the run ended with status {process.returncode}: {last}"}
