"""The runs of a sweep, each in a process of its own, so that one that fails or runs out of memory takes no other."""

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
    """Every combination. A folder is named after its values, with a digest where they had to be changed for that."""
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
    at_once: int | None,
    threads: int | None,
    say: Callable[[str], None],
    interrupted: Callable[[], bool],
) -> list[dict[str, Any]]:
    """For each job, the document of `mam run *arguments`, or one with an `error`; empty if it was never started.

    Under MPI each rank takes its share of the jobs, one at a time.
    """
    ranks = world()
    cores = 1 if ranks.size > 1 else usable_cores()
    at_once = at_once or max(min(cores // (threads or 1), len(jobs)), 1)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(LAUNCH_VARIABLES)}
    shared = [sys.executable, "-m", "mam_mdao", "run", "--json", f"--threads={threads or max(cores // at_once, 1)}"]

    def run(index: int) -> dict[str, Any]:
        job = jobs[index]
        if interrupted():
            return {}
        own = [f"--study={job.study}", f"--out={folder / job.folder}"]
        own += [f"--start={folder / job.start}", "--coarse-levels=0"] if job.start else []
        command = shared + arguments + own + [f"--set={override}" for override in job.overrides]
        document = _document_of(command, environment, interrupted)
        outcome = document.get("error") or document.get("status", "stopped")
        say(f"{index + 1} of {len(jobs)}, {' '.join(job.overrides)}, {job.study}: {outcome}")
        return document

    mine = range(ranks.rank, len(jobs), ranks.size)
    with ThreadPoolExecutor(at_once) as pool:
        documents = list(zip(mine, pool.map(run, mine), strict=True))
    ranks.meet()
    return [document for _, document in sorted(ranks.sum(documents), key=lambda pair: pair[0])]


def _own_group() -> tuple[dict[str, Any], int]:
    """How to start a run in a process group of its own, and the signal on which it saves its design and ends."""
    if sys.platform == "win32":  # there, SIGTERM kills a process before it can hear of it
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}, signal.CTRL_BREAK_EVENT
    return {"start_new_session": True}, signal.SIGTERM


def _document_of(command: list[str], environment: dict[str, str], interrupted: Callable[[], bool]) -> dict[str, Any]:
    # In a group of its own, a run hears of Ctrl-C once, from here. If this process is killed, its pipe ends the run.
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    apart, stop = _own_group()
    with subprocess.Popen(command, env=environment, **apart, **pipes) as process:
        told = False
        while True:
            try:
                printed, messages = process.communicate(timeout=0.2)
                break
            except subprocess.TimeoutExpired:
                if interrupted() and not told:
                    process.send_signal(stop)
                    told = True
    try:
        return json.loads(printed)
    except ValueError:
        last = "".join(messages.decode(errors="replace").strip().splitlines()[-1:])
        return {} if told else {"error": f"the run ended with status {process.returncode}: {last}"}
