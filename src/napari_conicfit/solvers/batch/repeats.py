"""How much independent evidence points hold: a repeated point counts once."""

import numpy as np

from ...core.arrays import Array
from ...jit.kernels import force_inlined, helper
from ...jit.lanes import WIDTH, Lanes, Wide, across, anywhere, summed, where, width

# Up to this many points every one is looked at. Beyond, a random sample comes first, and
# the rest only if it shows a repeat. It misses them where under a tenth are repeats.
FEW = 4096
# Up to this many, comparing all pairs is quicker than a table.
PAIRED = 8 * WIDTH
# Points within this share of the cloud's spread are at one place, as after a double click.
NEAR = 0.05
# Mixes two coordinates into one key, such that points of a grid all get different keys.
IRRATIONAL = 0.7548776662466927


@force_inlined
def may_repeat(
    wide: Wide, blocks: Array, d: int, begin: int, count: int, keys: Array
) -> bool:
    """False only if the `count` points from block `begin` on all differ. `keys` is scratch."""
    if width(wide) == 1:
        return True
    key_blocks = across(wide, keys)
    n_blocks = -(-count // width(wide))
    for b in range(n_blocks):
        key = blocks[0, begin + b] + IRRATIONAL * blocks[d - 1, begin + b]
        key_blocks[b] = where(blocks[d, begin + b] > 0, key, np.nan)
    alike = False
    for b in range(n_blocks):
        key = key_blocks[b]
        matches = 0.0
        for m in range(np.uint64(b * width(wide)), np.uint64(count)):
            matches = where(key == keys[m], matches + 1, matches)
        alike |= matches > 1
    return anywhere(alike)


@force_inlined
def spread_out(
    wide: Wide,
    columns: Array,
    blocks: Array,
    d: int,
    b: int,
    lane: Lanes,
    spread: float,
) -> float:
    """A lower bound on `count_places`: the points of block b that are NEAR no earlier one."""
    alone = blocks[d, b] > 0
    for m in range(width(wide) - 1):
        square = 0.0
        for i in range(d):
            square += (blocks[i, b] - columns[i, np.uint64(b * width(wide) + m)]) ** 2
        alone &= (square > (NEAR * spread) ** 2) | (lane <= m)
    return summed(where(alone, 1, 0))


@helper
def count_repeats(
    points: Array, d: int, weights: Array, draws: int, table: Array
) -> int:
    """The points of positive weight that equal an earlier one, in all or in random draws.

    `table` is scratch, with room for four times the draws.
    """
    n = len(points)
    bits = 3
    repeats = 0
    state = np.uint64(1)
    while 1 << bits < 2 * draws:
        bits += 1
    for slot in range(1 << bits):
        table[slot] = -1
    mix = np.uint64(0x9E3779B97F4A7C15)
    for draw in range(draws):
        state = state * np.uint64(6364136223846793005) + np.uint64(1)
        m = draw if draws == n else np.int64(state >> np.uint64(24)) % n
        if len(weights) and not weights[m] > 0:
            continue
        key = np.uint64(0)
        for i in range(d):
            # Shifting out the sign makes 0 and -0 one.
            key = (key ^ (key >> np.uint64(31))) + (
                np.float64(points[m, i]).view(np.uint64) << np.uint64(1)
            )
            key = (key ^ (key >> np.uint64(29))) * mix
        slot = int(np.int64(key >> np.uint64(64 - bits)))
        while table[slot] >= 0:
            same = True
            for i in range(d):
                same &= points[m, i] == points[table[slot], i]
            if same:
                repeats += table[slot] != m
                break
            slot = (slot + 1) & ((1 << bits) - 1)
        table[slot] = m
    return repeats


@force_inlined
def count_places(
    points: Array, d: int, weights: Array, spread: float, seen: Array
) -> int:
    """The points that are not NEAR an earlier one, counted up to the length of `seen`."""
    count = 0
    limit = (NEAR * spread) ** 2
    for n in range(len(points)):
        new = len(weights) == 0 or weights[n] > 0
        for m in range(count - 1, -1, -1):
            square = 0.0
            for i in range(d):
                square += (points[n, i] - points[seen[m], i]) ** 2
            if square <= limit:
                new = False
                break
        if new:
            seen[count] = n
            count += 1
            if count == len(seen):
                break
    return count
