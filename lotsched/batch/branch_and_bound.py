"""The method of Jordan and Drexl."""

from __future__ import annotations

import math

from lotsched._core.batch.branch import Tree
from lotsched.batch.progress import Progress


def branch_and_bound(progress: Progress) -> None:
    """Searches depth first on one thread. The bound stays at its first value until the end."""
    run = progress.run
    tree = Tree(progress.instance.shop, run.memory_limit)
    while not progress.done:
        if tree.advance(progress.limit, run.control):
            progress.offer(tree.sequence)
        if tree.finished:
            progress.raise_bound(math.inf)
