"""Nested dicts of arrays, moved between the ranks and the first of them. Element fields are known by their names."""

from collections.abc import Callable, Collection
from typing import Any

from mam_mdao.fem.voxel.share import Share
from mam_mdao.fem.voxel.structure import Structure

Tree = dict[str, Any]


def gathered(share: Share, tree: Tree, fields: Collection[str]) -> Tree:
    """With each of the element `fields` made whole on the first rank."""
    whole: Tree = {}
    for name, value in tree.items():
        if isinstance(value, dict):
            whole[name] = gathered(share, value, fields)
        elif name in fields and value is not None:
            whole[name] = share.gather(value)
        else:
            whole[name] = value
    return whole


def scattered(share: Share, tree: Any, fields: Collection[str]) -> Tree:
    """The reverse of `gathered`. Only the first rank's `tree` counts."""
    outline = share.ranks.on_first(lambda: _outline(tree, fields))
    return _filled(share, outline, None if share.ranks.rank else tree)


def _outline(tree: Tree, fields: Collection[str]) -> Tree:
    """With an ellipsis in place of each element field."""
    outline: Tree = {}
    for name, value in tree.items():
        if isinstance(value, dict):
            outline[name] = _outline(value, fields)
        else:
            outline[name] = ... if name in fields and value is not None else value
    return outline


def _filled(share: Share, outline: Tree, whole: Tree | None) -> Tree:
    own: Tree = {}
    for name, value in outline.items():
        source = None if whole is None else whole[name]
        if isinstance(value, dict):
            own[name] = _filled(share, value, source)
        else:
            own[name] = share.scatter(source) if value is ... else value
    return own


def on_gathered(structure: Structure, work: Callable[..., Tree], pieces: Tree, fields: Collection[str]) -> Tree:
    """`work(whole_structure, **whole_pieces)` on the first rank, and each rank's piece of what it returns.

    That rank meshes the case anew each time, so that it holds no array of the whole grid while the optimizer runs.
    """
    share = structure.share
    whole = gathered(share, pieces, fields)
    found: list[Tree] = []
    structure.from_whole(lambda meshed: found.append(work(meshed, **whole)))
    return scattered(share, found[0] if found else None, fields)
