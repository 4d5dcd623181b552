"""The slicer settings in a 3MF file: displayed names, plates, and volumes that are not material."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mam_mdao.geometry.contents import Role

_ROLES = {
    # PrusaSlicer and SuperSlicer
    "ModelPart": Role.MATERIAL,
    "NegativeVolume": Role.NEGATIVE,
    "ParameterModifier": Role.MODIFIER,
    "SupportEnforcer": Role.MODIFIER,
    "SupportBlocker": Role.MODIFIER,
    # Bambu Studio and OrcaSlicer
    "normal_part": Role.MATERIAL,
    "negative_part": Role.NEGATIVE,
}
_CURA_ROLES = {
    "infill_mesh": Role.MODIFIER,
    "cutting_mesh": Role.MODIFIER,
    "anti_overhang_mesh": Role.MODIFIER,
    "support_mesh": Role.SUPPORT,
}
_SETTINGS = ("metadata/slic3r_pe_model.config", "metadata/superslicer_model.config", "metadata/model_settings.config")


@dataclass(frozen=True)
class Volume:
    """A part of an object: a range of its mesh's triangles, or else the component with this id."""

    name: str | None = None
    role: Role | None = None
    triangles: slice | None = None
    component: str | None = None


class Project:
    """The slicer's settings, by the ids of the root model's objects. Empty if no slicer saved the file."""

    def __init__(self, tree: Callable[[str], Any]) -> None:
        """`tree` returns the XML of a member of the archive, or None."""
        self.names: dict[str, str | None] = {}
        self.volumes: dict[str, list[Volume]] = {}
        self.plates: dict[tuple[str, int], str] = {}  # by the id, and the number of the copy
        config = next((found for found in map(tree, _SETTINGS) if found is not None), None)
        if config is None:
            return
        for each in config.iterfind("object"):
            self.names[each.get("id")] = _settings(each).get("name")
            self.volumes[each.get("id")] = [_volume(element) for element in each.iterchildren("volume", "part")]
        for number, plate in enumerate(config.iterfind("plate"), 1):
            for instance in map(_settings, plate.iterfind("model_instance")):
                self.plates[instance["object_id"], int(instance.get("instance_id", 0))] = str(number)


def _settings(element: Any) -> dict[str, str]:
    return {each.get("key"): each.get("value") for each in element.iterfind("metadata")}


def _volume(element: Any) -> Volume:
    settings = _settings(element)
    kind = element.get("subtype") or settings.get("volume_type")
    role = _ROLES.get(kind, Role.MODIFIER) if kind else Role.MODIFIER if settings.get("modifier") == "1" else None
    if element.get("firstid") is None:
        return Volume(settings.get("name"), role, component=element.get("id"))
    return Volume(settings.get("name"), role, slice(int(element.get("firstid")), int(element.get("lastid")) + 1))


def cura_role(element: Any) -> Role | None:
    """Cura keeps an object's settings in the model itself."""
    for each in element.iterfind("{*}metadatagroup/{*}metadata"):
        role = _CURA_ROLES.get(each.get("name", "").removeprefix("cura:"))
        if role and (each.text or "").strip().lower() in ("true", "1"):
            return role
    return None
