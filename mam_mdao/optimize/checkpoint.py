"""The state of a run on disk, so that the run can be resumed."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.share import Share
from mam_mdao.output.migrations import migrate_checkpoint
from mam_mdao.output.stored import read_arrays, write_npz
from mam_mdao.parallel.gathering import gathered, scattered
from mam_mdao.runtime.folders import write_files
from mam_mdao.verification.verifier import ELEMENT_FIELDS

CHECKPOINT_FORMAT = 1
_INTERVAL_FACTOR = 50  # the interval between checkpoints over the time to write one, so they take 2% of a run
_OTHER_RUNS = {
    "case": "another case",
    "data": "a run whose discipline had other contents in its data file",
    "geometry": "a run that had other contents in a geometry file",
}
Snapshot = dict[str, Any]  # arrays, numbers and further snapshots, by name


@dataclass(frozen=True)
class Identity:
    """What must be the same in a run and in the checkpoint that it resumes."""

    case: str  # its fingerprint
    study: str
    optimizer: str
    data: str | None  # the digest of the disciplines' data files
    geometry: str | None  # and that of the geometry files


class Checkpoint:
    """It holds whole fields, so a run can be resumed on any number of ranks. The first rank reads and writes it."""

    def __init__(self, path: Path | None, identity: Identity, resume: bool, share: Share) -> None:
        self._path = path
        self._identity = asdict(identity)
        self._due = 0.0
        self._saved: Snapshot = {}

        def open_it() -> int | None:
            self._saved = self._read(path) if resume and path and path.exists() else {}
            return self._saved.get("doublings")

        # How often the element size was doubled for the grid of the saved run; None for a new run.
        self.doublings = share.ranks.on_first(open_it)

    def take(self, share: Share) -> Snapshot:
        """The snapshot to resume from, on the first call; empty if there is none."""
        saved, self._saved = self._saved, {}
        if saved and share.distributed:  # the solver's guesses are not kept in pieces
            state = saved["descent"].get("state", {})
            saved["descent"]["state"] = {"solver": state.get("solver")}
        return scattered(share, saved, ELEMENT_FIELDS)

    def offer(self, share: Share, snapshot: Callable[[], Snapshot]) -> None:
        """Write the snapshot, unless the last one was written too recently."""
        start, path = time.perf_counter(), self._path
        if path and share.any(start >= self._due):
            whole = gathered(share, snapshot(), ELEMENT_FIELDS) | {
                "format": CHECKPOINT_FORMAT,
                "identity": self._identity,
            }
            files = {path.name: lambda file: write_npz(file, _flat(whole), compressed=False)}
            share.ranks.on_first(lambda: write_files(path.parent, files))
            self._due = start + _INTERVAL_FACTOR * (time.perf_counter() - start)

    def _read(self, path: Path) -> Snapshot:
        remedy = "start again with --overwrite and no --resume"
        try:
            saved = _nested(read_arrays(path))
            number, identity = saved["format"], saved["identity"]
        except (InputError, KeyError):
            raise InputError(f"{path}: it is damaged, or not a checkpoint; {remedy}") from None
        if number != CHECKPOINT_FORMAT:
            raise InputError(
                f"{path}: it has format {number}, and this release reads {CHECKPOINT_FORMAT}; upgrade mam-mdao"
            )
        migrate_checkpoint(saved, self._identity)
        for key, value in self._identity.items():
            if identity.get(key) != value:
                other = _OTHER_RUNS.get(key) or f"a run with --{key} {identity[key]}"
                raise InputError(f"{path}: it is the checkpoint of {other}; resume that one, or {remedy}")
        return saved


def copied(snapshot: Snapshot) -> Snapshot:
    """A copy that shares no array with the running phase, in the form that `restore` takes."""
    return _nested({name: np.array(value) for name, value in _flat(snapshot).items()})


def _flat(snapshot: Snapshot, prefix: str = "") -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for name, value in snapshot.items():
        if isinstance(value, dict):
            arrays |= _flat(value, f"{prefix}{name}/")
        elif value is not None:
            arrays[f"{prefix}{name}"] = value
    return arrays


def _nested(arrays: dict[str, np.ndarray]) -> Snapshot:
    snapshot: Snapshot = {}
    for key, array in arrays.items():
        *path, name = key.split("/")
        node = snapshot
        for step in path:
            node = node.setdefault(step, {})
        node[name] = array if array.ndim else array.item()
    return snapshot
