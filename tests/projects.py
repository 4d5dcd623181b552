"""3MF files as slicers and CAD programs save them."""

import zipfile
from pathlib import Path

import trimesh

_CORE = 'xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"'
_PRODUCTION = 'xmlns:p="http://schemas.microsoft.com/3dmanufacturing/production/2015/06"'


def cube(side, x=0):
    return [x, 0, 0], [x + side, side, side]


def mesh(number, *boxes, more="", inside=""):
    """An object whose mesh has twelve triangles for each box, in turn."""
    joined = trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes])
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>' for x, y, z in joined.vertices)
    faces = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>' for a, b, c in joined.faces)
    shape = f"<mesh><vertices>{vertices}</vertices><triangles>{faces}</triangles></mesh>"
    return f'<object id="{number}" {more}>{inside}{shape}</object>'


def link(tag, number, x=0, more=""):
    return f'<{tag} objectid="{number}" transform="1 0 0 0 1 0 0 0 1 {x} 0 0" {more}/>'


def group(number, *components, more=""):
    return f'<object id="{number}" {more}><components>{"".join(components)}</components></object>'


def model(objects, items=(), unit="millimeter"):
    contents = f"<resources>{''.join(objects)}</resources><build>{''.join(items)}</build>"
    return f'<?xml version="1.0" encoding="UTF-8"?><model unit="{unit}" {_CORE} {_PRODUCTION}>{contents}</model>'


def settings(owner=None, **values):
    typed = f'type="{owner}" ' if owner else ""
    return "".join(f'<metadata {typed}key="{key}" value="{value}"/>' for key, value in values.items())


def saved(root, others=None, name="project.3mf"):
    with zipfile.ZipFile(name, "w") as archive:
        for member, text in ({"3D/3dmodel.model": root} | (others or {})).items():
            archive.writestr(member, text)
    return Path(name)


def prusa(*volumes, name="project.3mf"):
    """One object. Each volume is a name, a type and a box."""
    listed = "".join(
        f'<volume firstid="{12 * number}" lastid="{12 * number + 11}">'
        f"{settings('volume', name=own, volume_type=kind)}</volume>"
        for number, (own, kind, _) in enumerate(volumes)
    )
    config = f'<config><object id="1">{settings("object", name="Bracket")}{listed}</object></config>'
    root = model([mesh(1, *(box for _, _, box in volumes))], [link("item", 1, 100)])
    root = root.replace("<resources>", '<metadata name="slic3rpe:Version3mf">1</metadata><resources>')
    return saved(root, {"Metadata/Slic3r_PE_model.config": config}, name)


def bambu(*volumes, name="project.3mf"):
    """The same, with each volume as a component in another model part."""
    subtypes = {"ModelPart": "normal_part", "NegativeVolume": "negative_part", "ParameterModifier": "modifier_part"}
    subtypes |= {"SupportBlocker": "support_blocker", "SupportEnforcer": "support_enforcer"}
    numbered = list(enumerate(volumes, 1))
    parts = "".join(
        f'<part id="{n}" subtype="{subtypes[kind]}">{settings(name=own)}</part>' for n, (own, kind, _) in numbered
    )
    components = [link("component", number, more='p:path="/3D/Objects/object_1.model"') for number, _ in numbered]
    config = f'<config><object id="99">{settings(name="Bracket")}{parts}</object></config>'
    others = {
        "3D/Objects/object_1.model": model([mesh(number, box) for number, (_, _, box) in numbered]),
        "Metadata/model_settings.config": config,
    }
    return saved(model([group(99, *components)], [link("item", 99, 100)]), others, name)
