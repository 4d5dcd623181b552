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
_TOKEN = re.compile(r"[^\W\d_]+|\d+|[^\w\s.-]|(?<![^\W_])-|-(?![^\W\d_])")  # a hyphen between words is no sign
_NUMBER = re.compile(r"\d+")
_LABELS = set("abcdlmnprxyz")
_MIN_TYPO_LENGTH = 4  # letters; a typo in a shorter name too often gives another word


def suggest_name(name: str, known: Iterable[str]) -> str | None:
    """The one name in `known` of which `name` is a variant spelling, a synonym or a typo, or None."""
    known, typed = list(known), _stem(name)
    found = [each for each in known if typed in map(_stem, (each, *_SYNONYMS.get(each, ())))]
    if not found and name.lower() not in _NOT_TYPOS:
        found = [each for each in known if _is_typo(_letters(name), _letters(each))]
    return found[0] if len(found) == 1 else None


def is_slip(first: str, second: str) -> bool:
    """Whether two names that a user made up differ only by their punctuation, or by one typo in one word.

    Numbers, signs and a last letter such as x or y are labels, so "pull +x" and "pull -x" are distinct names. So are
    "lift" and "left", where a typo could not be told from another word.
    """
    words, others = (_TOKEN.findall(name.casefold()) for name in (first, second))
    if "".join(words) == "".join(others):
        return bool(words) and _NUMBER.findall(first) == _NUMBER.findall(second)
    differing = [sorted(pair, key=len) for pair in zip(words, others, strict=False) if pair[0] != pair[1]]
    if len(words) != len(others) or len(differing) != 1:
        return False
    short, long = differing[0]
    if len(long) < _MIN_TYPO_LENGTH or not (short + long).isalpha() or set(short + long) <= set("ivx"):
        return False
    if len(short) == len(long) and sorted(short) != sorted(long):  # one letter may be wrong
        is_label = short[:-1] == long[:-1] and {short[-1], long[-1]} <= _LABELS
        if is_label or len(long) < _MIN_TYPO_LENGTH + 1 + (short[0] != long[0]):
            return False
    return not (short == long[:-1] and long[-1] in "xyz") and _differs_by_one_letter(short, long)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _stem(name: str) -> str:
    return _letters(name).removesuffix("s")


def _is_typo(typed: str, right: str) -> bool:
    """Whether one letter is extra, missing or wrong, or two are swapped. The first letter and digits must match."""
    if len(right) < _MIN_TYPO_LENGTH or typed[:1] != right[:1] or re.findall(r"\d", typed) != re.findall(r"\d", right):
        return False
    return _differs_by_one_letter(typed, right)


def _differs_by_one_letter(typed: str, right: str) -> bool:
    while typed and typed[:1] == right[:1]:
        typed, right = typed[1:], right[1:]
    is_swapped = typed[:2] == right[1::-1] and typed[2:] == right[2:]
    return is_swapped or typed[1:] in (right, right[1:]) or typed == right[1:]
