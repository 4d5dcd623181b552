"""Suggests a known name for an unknown one. The rules are strict, since a similar name may mean something else."""

import re
from collections.abc import Iterable

_SYNONYMS = {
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
_NOT_TYPOS = {"powder", "seed", "line", "fill", "lead"}  # real words that differ from a key by one letter
_MIN_TYPO_LENGTH = 4  # letters; a typo in a shorter name too often gives another word


def suggest_name(name: str, known: Iterable[str]) -> str | None:
    """The one name in `known` of which `name` is a variant spelling, a synonym or a typo, or None."""
    known, typed = list(known), _stem(name)
    found = [each for each in known if typed in map(_stem, (each, *_SYNONYMS.get(each, ())))]
    if not found and name.lower() not in _NOT_TYPOS:
        found = [each for each in known if _is_typo(_letters(name), _letters(each))]
    return found[0] if len(found) == 1 else None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _stem(name: str) -> str:
    return _letters(name).removesuffix("s")


def _is_typo(typed: str, right: str) -> bool:
    """Whether one letter is extra, missing or wrong, or two are swapped. The first letter and digits must match."""
    if len(right) < _MIN_TYPO_LENGTH or typed[:1] != right[:1] or re.findall(r"\d", typed) != re.findall(r"\d", right):
        return False
    while typed and typed[:1] == right[:1]:
        typed, right = typed[1:], right[1:]
    is_swapped = typed[:2] == right[1::-1] and typed[2:] == right[2:]
    return is_swapped or typed[1:] in (right, right[1:]) or typed == right[1:]
