"""Moves on blocks of a table: cells that lie side by side in a row, or one below another in a column.

A line is a row or a column, whichever the move works along. The kind of move is data, so that all compile as one.
"""

from typing import NamedTuple

from ghc_ray.common.arrays import Array
from ghc_ray.jit.fusing import fuse
from ghc_ray.jit.random import Random
from ghc_ray.spaces.integers import Shape, is_allowed, some_value
from ghc_ray.spaces.move import Arm, Move, some_length
from ghc_ray.spaces.permutation import TRIES

LONGEST = 7  # cells of a block, other than a line's head or tail

FILL = 0  # gives a block one value
WITHIN = 1  # swaps two blocks of one line
ROTATE = 2  # slides a block along its line by one cell
BETWEEN = 3  # swaps a block with the same places of another line
TWICE = 4  # swaps two such blocks, so that each line can keep its totals
ENDS = 5  # swaps the heads or the tails of two lines

_SWAP = -1  # in place of a value

# The first cell of a block, that of its partner, its length, the step from cell to cell, how far on a second pair of
# blocks begins, their length, and the value to fill in.
Proposal = tuple[int, int, int, int, int, int, int]


class Blocks(NamedTuple):
    """This is the data of one kind of block move, along either the rows or the columns."""

    cells: Shape
    kind: int
    lines: int
    length: int  # of a line
    line_step: int  # from a cell to the same place in the next line
    step: int  # and to the next place in the same line


def block_arms(cells: Shape, rows: int, columns: int) -> list[Arm]:
    """Return every kind of move that a table of this size has room for, along its rows and along its columns."""
    return [
        Arm(_MOVE, Blocks(cells, kind, lines, length, line_step, step))
        for lines, length, line_step, step in [(rows, columns, columns, 1), (columns, rows, 1, columns)]
        for kind in ([FILL, WITHIN, ROTATE] + [BETWEEN, TWICE, ENDS] * (lines > 1)) * (length > 1)
    ]


@fuse
def _can_swap(x: Array, cells: Shape, i: int, j: int) -> bool:
    return bool(x[i] != x[j]) and is_allowed(cells, i, x[j]) and is_allowed(cells, j, x[i])


@fuse
def _draw(blocks: Blocks, cell: int, random: Random) -> Proposal:
    """Draw a proposal whose first block begins at this cell, and runs either way."""
    kind, step, place = blocks.kind, blocks.step, cell // blocks.step % blocks.length
    sign = 1 - 2 * random.below(2)
    room = blocks.length - place if sign > 0 else place + 1
    length = room if kind == ENDS else min(room, some_length(LONGEST, random))
    partner, offset, second_length, value = cell, 0, 0, _SWAP
    if kind == FILL:
        value = some_value(blocks.cells, cell, random)
    elif kind == ROTATE:  # each cell in turn is swapped with the next
        partner, length = cell + sign * step, min(length, room - 1)
    elif kind == WITHIN:
        partner += (random.below(blocks.length - length + 1) + (length - 1) * (sign < 0) - place) * step
    else:
        line, other = cell // blocks.line_step % blocks.lines, random.below(blocks.lines - 1)
        partner += (other + (other >= line) - line) * blocks.line_step
    if kind == TWICE:
        second_length = min(blocks.length, some_length(LONGEST, random)) if random.below(2) else length
        offset = (random.below(blocks.length - second_length + 1) + (second_length - 1) * (sign < 0) - place) * step
    return cell, partner, length, sign * step, offset, second_length, value


@fuse
def propose(x: Array, blocks: Blocks, random: Random) -> Proposal:
    """Propose a block move. It is drawn again, a few times, until it changes its first cell."""
    for _ in range(TRIES):
        proposal = _draw(blocks, blocks.cells.free[random.below(len(blocks.cells.free))], random)
        cell, partner, length, _, _, _, value = proposal
        if length and (_can_swap(x, blocks.cells, cell, partner) if value == _SWAP else x[cell] != value):
            break
    return proposal


@fuse
def apply(x: Array, blocks: Blocks, proposal: Proposal) -> None:
    """Make a block move. A cell that may not take its new value keeps the old one."""
    cell, partner, length, step, offset, second_length, value = proposal
    for turn in range(length + second_length):
        i = cell + (turn * step if turn < length else offset + (turn - length) * step)
        j = i + partner - cell
        if value == _SWAP:
            if _can_swap(x, blocks.cells, i, j):
                x[i], x[j] = x[j], x[i]
        elif x[i] != value and is_allowed(blocks.cells, i, value):
            x[i] = value


_MOVE = Move(propose=propose, apply=apply)
