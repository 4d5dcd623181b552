"""The name that was meant by an unknown one. One that only looks alike may have another meaning."""

import re
from collections.abc import Iterable

_OTHER_NAMES = {
    "youngs_modulus": ("e", "modulus", "young", "young_modulus", "elastic_modulus", "modulus_of_elasticity"),
    "poisson_ratio": ("nu", "poisson", "poissons_ratio"),
    "density": ("rho", "mass_density"),
    "yield_strength": ("yield", "yield_stress", "yield_limit"),
    "safety_factor": ("factor_of_safety", "fos"),
    "element_size": ("mesh_size", "voxel_size", "cell_size"),
    "layer_height": ("layer_thickness",),
    "hatch_spacing": ("hatch", "hatch_distance"),
    "min_wall": ("minimum_wall", "min_wall_thickness", "min_thickness"),
    "min_frequency": ("minimum_frequency",),
    "max_displacement": ("maximum_displacement", "max_deflection"),
    "volume_fraction": ("volfrac",),
    "moment": ("torque",),
    "center": ("centre",),
    "from": ("start",),
    "to": ("end",),
    "fix": ("fixed",),
}
_NO_SLIPS = {"powder", "seed", "line", "fill", "lead"}  # words of their own, one letter from a key
_SHORTEST = 4  # letters; a slip in fewer gives another word too often


def meant(name: str, known: Iterable[str]) -> str | None:
    """The one of `known` that `name` is another spelling of, another name for, or one slip of the hand from."""
    known, typed = list(known), _bare(name)
    found = [each for each in known if typed in map(_bare, (each, *_OTHER_NAMES.get(each, ())))]
    if not found and name.lower() not in _NO_SLIPS:
        found = [each for each in known if _is_a_slip(_letters(name), _letters(each))]
    return found[0] if len(found) == 1 else None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _bare(name: str) -> str:
    return _letters(name).removesuffix("s")


def _is_a_slip(typed: str, right: str) -> bool:
    """A letter too many, too few or wrong, or two that are swapped. The first letter and any digits must be right."""
    if len(right) < _SHORTEST or typed[:1] != right[:1] or re.findall(r"\d", typed) != re.findall(r"\d", right):
        return False
    while typed and typed[:1] == right[:1]:
        typed, right = typed[1:], right[1:]
    is_swapped = typed[:2] == right[1::-1] and typed[2:] == right[2:]
    return is_swapped or typed[1:] in (right, right[1:]) or typed == right[1:]
