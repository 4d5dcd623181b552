"""How the tree of fronts is shared among threads."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mam_mdao.runtime.kernels import thread_map


@dataclass(frozen=True)
class Branch:
    """Fronts that are eliminated as one task: a whole subtree, or the one front that joins two `children`."""

    fronts: range
    children: tuple["Branch", ...] = ()

    @property
    def whole(self) -> slice:
        """Its fronts, and all below them."""
        return slice(min(each.fronts.start for each in self.with_descendants()), self.fronts.stop)

    def with_descendants(self) -> list["Branch"]:
        return [*(each for child in self.children for each in child.with_descendants()), self]


def split_into_branches(first_child: np.ndarray, is_leaf: np.ndarray, work: np.ndarray, fraction: float) -> Branch:
    """The root of a tree whose leaves have at most a `fraction` of the work each. The heavier child comes first.

    The fronts are in the order of elimination.
    """
    done = np.append(0, np.cumsum(work))
    return _branch(range(len(work)), np.where(is_leaf, -1, first_child), done, fraction * done[-1])


def _branch(fronts: range, first_child: np.ndarray, done: np.ndarray, max_work: float) -> Branch:
    def weight(some: range) -> float:
        return done[some.stop] - done[some.start]

    top = fronts[-1]
    if first_child[top] < 0 or weight(fronts) <= max_work:
        return Branch(fronts)
    halves = range(fronts.start, first_child[top] + 1), range(first_child[top] + 1, top)
    children = (_branch(half, first_child, done, max_work) for half in sorted(halves, key=weight, reverse=True))
    return Branch(range(top, top + 1), tuple(children))


def traverse_upwards(root: Branch, work: Callable[[Branch], None]) -> None:
    """Do `work` on every branch after its children. The thread that finishes the last child does the parent."""
    branches = root.with_descendants()
    parents = {child: each for each in branches for child in each.children}
    has_one_left: set[Branch] = set()
    lock = threading.Lock()

    def climb(branch: Branch) -> None:
        work(branch)
        while branch in parents:
            branch = parents[branch]
            with lock:
                if branch not in has_one_left:
                    has_one_left.add(branch)
                    return
            work(branch)

    thread_map(climb, [each for each in branches if not each.children])
