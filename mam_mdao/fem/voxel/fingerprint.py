"""Digests that identify a meshed case and its data files."""

import hashlib
import json
from pathlib import Path
from typing import Any

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.selection import Selection
from mam_mdao.geometry.voxels.space import DesignSpace


def fingerprint(case: Case, space: DesignSpace, selections: list[Selection]) -> str:
    """A digest of the values, the elements and the selected nodes. File paths and the case's name do not count.

    Only values that differ from their defaults count, so that a key added by a later release changes nothing.
    `design.polish` does not count either, since it has no effect on a checkpoint or on an earlier stage.
    """
    values = case.model_dump(mode="json", exclude_defaults=True, exclude={"name": True, "design": {"polish"}})
    if not values.get("design"):
        values.pop("design", None)
    values["discipline"] = [
        [each.name, each.model_dump(mode="json", exclude_defaults=True)] for each in case.discipline
    ]
    digest = hashlib.sha256(json.dumps(_without_paths(values), sort_keys=True).encode())
    for array in (space.domain, space.solid, space.void, *(each.places.astype("<i8") for each in selections)):
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def _without_paths(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_paths(each) for key, each in value.items() if key != "file"}
    return [_without_paths(each) for each in value] if isinstance(value, list) else value


def data_digest(case: Case) -> str | None:
    """A digest of the contents of the disciplines' data files, if they have any."""
    digests = []
    for discipline in case.discipline:
        for path in discipline.data_files():
            try:
                with Path(path).open("rb") as file:
                    digests.append(hashlib.file_digest(file, "sha256").hexdigest())
            except OSError as error:
                raise InputError(
                    f"{case.source}: discipline {discipline.name}: {path} cannot be read: {error.strerror}"
                ) from None
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:32] if digests else None
