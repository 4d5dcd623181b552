"""The state of a run on the disk, so that it can go on after it was stopped."""

import hashlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.fem.structure import Structure
from mam_mdao.folders import write_files
from mam_mdao.results.stored import npz_bytes, read_arrays

CHECKPOINT_FORMAT = 1
_PATIENCE = 50  # a checkpoint waits this many times as long as the last took to write, so they take 2% of a run
Snapshot = dict[str, Any]  # arrays, numbers and further snapshots, by name


class Checkpoint:
    """`saved` is the snapshot to go on from, and is empty for a run that starts afresh."""

    def __init__(self, path: Path | None, identity: dict[str, str], resume: bool) -> None:
        self._path, self._identity, self._due = path, identity, 0.0
        self.saved: Snapshot = self._read(path) if resume and path and path.exists() else {}

    def offer(self, snapshot: Callable[[], Snapshot]) -> None:
        """Write the snapshot, if it is time to."""
        start = time.perf_counter()
        if self._path and start >= self._due:
            arrays = _flat(snapshot() | {"format": CHECKPOINT_FORMAT, "identity": self._identity})
            write_files(self._path.parent, {self._path.name: npz_bytes(arrays, compressed=False)})
            self._due = start + _PATIENCE * (time.perf_counter() - start)

    def _read(self, path: Path) -> Snapshot:
        afresh = "start afresh with --overwrite and no --resume"
        try:
            saved = _nested(read_arrays(path))
            number, identity = saved["format"], saved["identity"]
        except (InputError, KeyError):
            raise InputError(f"{path}: it is damaged, or not a checkpoint; {afresh}") from None
        if number != CHECKPOINT_FORMAT:
            raise InputError(
                f"{path}: it has format {number}, and this release reads {CHECKPOINT_FORMAT}; upgrade mam-mdao"
            )
        for key, value in self._identity.items():
            if identity[key] != value:
                other = "another case" if key == "case" else f"a run with --{key} {identity[key]}"
                raise InputError(f"{path}: it is the checkpoint of {other}; resume that one, or {afresh}")
        return saved


def fingerprint(structure: Structure) -> str:
    """Tells cases apart by their values and their elements, wherever their files lie and whatever they are named.

    Only values that differ from their defaults count, so that a key added by a later release changes nothing.
    """
    case = structure.case
    values = case.model_dump(mode="json", exclude_defaults=True, exclude={"name"})
    values["discipline"] = [
        [each.name, each.model_dump(mode="json", exclude_defaults=True)] for each in case.discipline
    ]
    digest = hashlib.sha256(json.dumps(_without_paths(values), sort_keys=True).encode())
    places = [selection.places.astype("<i8") for selection in (*structure.supports, *structure.loads)]
    for array in (structure.mesh.cells, structure.space.solid, structure.space.void, *places):
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def _without_paths(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_paths(each) for key, each in value.items() if key != "file"}
    return [_without_paths(each) for each in value] if isinstance(value, list) else value


def _flat(snapshot: Snapshot, prefix: str = "") -> dict[str, Any]:
    arrays = {}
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
