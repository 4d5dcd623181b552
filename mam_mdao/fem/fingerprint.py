"""A short text that tells meshed cases apart."""

import hashlib
import json
from typing import Any

from mam_mdao.case.schema import Case
from mam_mdao.fem.boundary import Selection
from mam_mdao.geometry.space import DesignSpace


def fingerprint(case: Case, space: DesignSpace, selections: list[Selection]) -> str:
    """From the values, the elements and the selected nodes, wherever the files lie and whatever the case is named.

    Only values that differ from their defaults count, so that a key added by a later release changes nothing.
    """
    values = case.model_dump(mode="json", exclude_defaults=True, exclude={"name"})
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
