"""The depth-first kernel of the QAP's branch and bound, with the Gilmore-Lawler bound.

A node is nothing but a partial layout, so it can move freely between threads. Its bound is a linear assignment problem,
with a row for each free facility and a column for each free site. A child fixes one entry, so its bound is at least the
node's plus that entry's reduced cost. A branch takes all entries of one *line*: a row, or if no site is spare, a
column. Every layout has exactly one entry in such a line, so nothing is lost. The line with the least estimated work is
chosen. A line that a symmetry maps onto an earlier one is skipped.
"""

from typing import NamedTuple

import numpy as np

from cellmip.bounds.gilmore_lawler import Tables, Workspace, bound_of
from cellmip.kernels.jit import Array, copy_into, inner, kernel, raised
from cellmip.kernels.symmetry import Symmetry, mark_copies

#: Strong branching bounds the children before it chooses a line. It pays only in this range of free facilities.
FEWEST_PROBED, MOST_PROBED = 7, 40
#: It tries every line where the node's gap is this many times the least for strong branching; otherwise `FEW_LINES`.
PROBE_ALL = 1.5
FEW_LINES = 4
#: A child that is not pruned counts as at least this much work.
LEAST_WORK = 1e-4


class SearchLimits(NamedTuple):
    """Nodes with a bound above `cutoff` are pruned, and those more than `probe_gap` below it get strong branching."""

    cutoff: float
    probe_gap: float
    #: The most bounds to compute.
    budget: int


class Stack(NamedTuple):
    """The open nodes of one thread, and `node`, which it is working on."""

    nodes: np.ndarray
    bounds: np.ndarray
    node: np.ndarray


@inner
def _estimated_work(gap: float, node_gap: float) -> float:
    """A guess at a child's subtree from its gap, the distance from its bound to the cutoff, beside its parent's."""
    share = gap / node_gap
    return LEAST_WORK + share * share * share if gap >= 0 else 0.0


@inner
def _score_lines(
    child: Array, rows: int, columns: int, cutoff: float, node_gap: float, skip: Array, score: Array
) -> None:
    """The estimated work of branching on each row, then on each column.

    `skip` marks rows and columns that are copies.
    """
    for c in range(columns):
        score[rows + c] = 0.0 if rows == columns else np.inf
    for a in range(rows):
        total = 0.0
        for c in range(columns):
            weight = _estimated_work(cutoff - child[a, c], node_gap)
            total += weight * (not skip[rows + c])
            score[rows + c] += weight * (not skip[a])
        score[a] = total


@inner
def _best_line(score: Array, count: int) -> int:
    line = 0
    for k in range(count):
        line = k if score[k] < score[line] else line
    return line


class Branching(NamedTuple):
    """A node's free facilities (rows) and sites (columns), and each child's bound. A line is a row or a column, rows
    first; `skip` marks the lines that are copies of others."""

    facilities: np.ndarray
    sites: np.ndarray
    child: np.ndarray
    probed: np.ndarray
    skip: np.ndarray
    score: np.ndarray
    tried: np.ndarray
    order: np.ndarray


@inner
def _entry(line: int, t: int, rows: int) -> tuple[int, int, int]:
    """The row and the column of a line's t-th child, and the line that crosses there."""
    if line < rows:
        return line, t, rows + t
    return t, line - rows, t


@inner
def _probe(
    tables: Tables,
    space: Workspace,
    node: Array,
    branching: Branching,
    solved: tuple[float, int, int],
    limits: SearchLimits,
    flag: Array,
) -> int:
    """Strong branching: bound the children of the most promising lines, and leave a score on those lines alone.

    `solved` is the node's bound, with its numbers of rows and columns. Returns the number of bounds computed.
    """
    facilities, sites, child, probed, skip, score, tried, _ = branching
    bound, rows, columns = solved
    cutoff = limits.cutoff
    node_gap = cutoff - bound + 1e-300
    lines = rows + columns if node_gap > PROBE_ALL * limits.probe_gap else FEW_LINES
    work = 0
    for a in range(rows):
        for c in range(columns):
            probed[a, c] = False
    for k in range(rows + columns):
        tried[k] = False
    for _ in range(lines):
        line = _best_line(score, rows + columns)
        if score[line] == np.inf:
            break
        tried[line], score[line] = True, np.inf
        for t in range(columns if line < rows else rows):
            a, c, crossing = _entry(line, t, rows)
            if child[a, c] <= cutoff and not probed[a, c] and not skip[crossing]:
                node[facilities[a]] = sites[c]
                probed[a, c] = True
                child[a, c] = max(child[a, c], bound_of(tables, node, space, cutoff, flag)[0])
                node[facilities[a]] = -1
                work += 1
    _score_lines(child, rows, columns, cutoff, node_gap, skip, score)
    for k in range(rows + columns):
        if not tried[k]:
            score[k] = np.inf
    return work


@inner
def _push_children(
    stack: Stack, top: int, branching: Branching, line: int, shape: tuple[int, int], cutoff: float
) -> int:
    """Replace the node at `top` by the children of a line, with the best on top. Returns the stack's height."""
    nodes, bounds, node = stack
    (rows, columns) = shape
    child = branching.child
    order = branching.order
    parent_bound = bounds[top]
    count = 0
    for t in range(columns if line < rows else rows):
        a, c, crossing = _entry(line, t, rows)
        if child[a, c] <= cutoff and not branching.skip[crossing]:
            at = count
            while at > 0 and bounds[top + at - 1] < child[a, c]:
                bounds[top + at] = bounds[top + at - 1]
                order[at] = order[at - 1]
                at -= 1
            bounds[top + at] = child[a, c]
            order[at] = t
            count += 1
    for k in range(count):
        a, c, _ = _entry(line, order[k], rows)
        copy_into(nodes[top + k], node)
        nodes[top + k, branching.facilities[a]] = branching.sites[c]
        bounds[top + k] = max(bounds[top + k], parent_bound)
    return top + count


@kernel
def explore(
    tables: Tables,
    symmetries: tuple[Symmetry, Symmetry],
    space: Workspace,
    stack: Stack,
    top: int,
    limits: SearchLimits,
    flag: Array,
) -> tuple[int, int, bool]:
    """Search the stack, which has `top` nodes, for a full layout that costs at most the cutoff.

    Returns the stack's height, the number of bounds computed, and whether `stack.node` is such a layout.
    """
    site_symmetry, flow_symmetry = symmetries
    cutoff, probe_gap, budget = limits
    nodes, bounds, node = stack
    n, s = tables.linear.shape
    facilities, sites, child = np.zeros(n, np.int64), np.zeros(s, np.int64), np.zeros((n, s))
    skip, score, tried = np.zeros(n + s, np.bool_), np.zeros(n + s), np.zeros(n + s, np.bool_)
    branching = Branching(facilities, sites, child, np.zeros((n, s), np.bool_), skip, score, tried, sites.copy())
    site_copy = np.zeros(s, np.bool_)
    flow_copy = np.zeros(n, np.bool_)
    work = 0
    while 0 < top <= len(bounds) - s and work < budget:
        top -= 1
        if bounds[top] > cutoff:
            continue
        copy_into(node, nodes[top])
        bound, rows, columns = bound_of(tables, node, space, cutoff, flag)
        work += 1
        if raised(flag):
            bounds[top] = max(bounds[top], bound)
            return top + 1, work, False
        if bound > cutoff:
            continue
        if rows == 0:
            return top, work, True
        mark_copies(site_symmetry, space.site_free, site_copy)
        mark_copies(flow_symmetry, space.facility_free, flow_copy)
        for c in range(columns):
            sites[c] = space.sites[c]
            skip[rows + c] = site_copy[space.sites[c]]
        for a in range(rows):
            facilities[a] = space.facilities[a]
            skip[a] = flow_copy[space.facilities[a]]
            base = bound - space.assignment.row_dual[a]
            for c in range(columns):
                child[a, c] = base + space.cost[a, c] - space.assignment.column_dual[c]
        node_gap = cutoff - bound + 1e-300
        _score_lines(child, rows, columns, cutoff, node_gap, skip, score)
        line = _best_line(score, rows + columns)
        if node_gap > probe_gap and FEWEST_PROBED <= rows <= MOST_PROBED and score[line] > 0:
            work += _probe(tables, space, node, branching, (bound, rows, columns), limits, flag)
            line = _best_line(score, rows + columns)
        top = _push_children(stack, top, branching, line, (rows, columns), cutoff)
    return top, work, False
