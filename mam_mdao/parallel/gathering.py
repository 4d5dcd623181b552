"""Moves nested dataclasses, dicts and lists between the ranks and the first rank.

An array in them is an element field, and is split among the ranks, if the field or key that holds it has one of the
given names. Every other value is the same on all ranks.
"""

from collections.abc import Callable, Collection
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from mam_mdao.fem.voxel.share import Share, T


def mapped(tree: Any, convert: Callable[[str, Any], Any], name: str = "", leaves: tuple[type, ...] = ()) -> Any:
    """A copy of a tree with `convert(name, value)` in place of each leaf. Instances of `leaves` are not entered."""
    if isinstance(tree, leaves):
        return convert(name, tree)
    if isinstance(tree, dict):
        return {key: mapped(value, convert, key, leaves) for key, value in tree.items()}
    if type(tree) in (list, tuple):
        return type(tree)(mapped(value, convert, "", leaves) for value in tree)
    if is_dataclass(tree) and not isinstance(tree, type):
        return replace(
            tree, **mapped({each.name: getattr(tree, each.name) for each in fields(tree)}, convert, "", leaves)
        )
    return convert(name, tree)


def gathered(share: Share, tree: T, names: Collection[str]) -> T:
    """The tree with each element field whole on the first rank."""
    return mapped(tree, lambda name, value: share.gather(value) if _is_field(name, value, names) else value)


def scattered(share: Share, tree: T, names: Collection[str]) -> T:
    """The reverse of `gathered`. Only the first rank's tree is read."""
    arrays: list[np.ndarray] = []

    def set_aside(name: str, value: Any) -> Any:
        if not _is_field(name, value, names):
            return value
        arrays.append(value)
        return ...

    outline = share.ranks.on_first(lambda: mapped(tree, set_aside))
    whole = iter(arrays)
    return mapped(outline, lambda _, value: share.scatter(next(whole, None)) if value is ... else value)


def _is_field(name: str, value: Any, names: Collection[str]) -> bool:
    return name in names and isinstance(value, np.ndarray)
