"""Digests that identify a meshed case and its data files."""

import hashlib
import json
from pathlib import Path
from typing import Any

from mam_mdao.case.schema import Case
from mam_mdao.errors import InputError
from mam_mdao.fem.voxel.selection import Selection
from mam_mdao.geometry.voxels.space import DesignSpace

# These are left out like any default, so that a checkpoint of 0.1.0 also resumes if its case states them.
_DEFAULTS_OF_0_1 = ("angle", 20.0), ("bearing", False), ("joint", "bonded")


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
    for array in (space.domain, space.stated_solid, space.void, *(each.places.astype("<i8") for each in selections)):
        digest.update(array.tobytes())
    return digest.hexdigest()[:32]


def _without_paths(value: Any) -> Any:
    if isinstance(value, dict):
        kept = {key: each for key, each in value.items() if key != "file" and (key, each) not in _DEFAULTS_OF_0_1}
        return {key: _without_paths(each) for key, each in kept.items()}
    return [_without_paths(each) for each in value] if isinstance(value, list) else value


def file_digests(case: Case) -> dict[str, str | None]:
    """Digests of the files that a case reads, by their keys in result.json. A case without such files has None.

    The fingerprint is no substitute for that of the geometry: a small hole changes no voxel.
    """
    tables = *case.domain.cut, *case.solid, *case.void, *case.support, *case.load, *case.mass
    regions: list[Any] = [case.domain, *(member for table in tables for member in table.members)]
    data = [(f"discipline {each.name}", path) for each in case.discipline for path in each.data_files()]
    geometry = [("file", each.file) for each in regions if each.file is not None]
    return {"data_digest": _digest(case, data), "geometry_digest": _digest(case, geometry)}


def has_other_files(result: dict[str, Any], case: Case) -> bool:
    """Whether a file of the case has changed since a result was made, as far as the result has its digest."""
    return any(result[key] not in (None, digest) for key, digest in file_digests(case).items())


def has_other_joints(result: dict[str, Any], case: Case, space: DesignSpace) -> bool:
    """For a result with the case's fingerprint, which does not tell a bonded hole from one with a pin or a bolt."""
    tables = case.to_dict()
    places = [(kind, int(index)) for kind, index in (key.split(".") for key, _ in space.holes)]
    return any(
        result["resolved_case"][kind][index].get(key) != tables[kind][index].get(key)
        for kind, index in places
        for key in ("joint", "bearing")
    )


def _digest(case: Case, files: list[tuple[str, Path]]) -> str | None:
    digests = []
    for owner, path in files:
        try:
            with Path(path).open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(f"{case.source}: {owner}: {path} cannot be read: {error.strerror}") from None
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:32] if digests else None
