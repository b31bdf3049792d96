"""How much independent evidence a group of points holds.

A point that is given twice is no more evidence than one, and would make the standard errors
too small. `count_repeats` counts such points. A double click gives two points that are nearly
equal, which do not fix a shape either; `count_places` counts the points that are well apart.

Most groups have neither, and must not pay for the search. So each count has a quick test that
usually spares it: `may_repeat` and `count_apart_in_block`. These work on all points of a block
at once, one in each lane; see `geometry/point_blocks.py` for the layout. There `blocks[i, b]`
holds coordinate i of the points of block b, and `blocks[d, b]` is 0 for no weight.
"""

import numpy as np

from ...core.arrays import Array
from ...jit.kernels import force_inlined, helper
from ...jit.lanes import WIDTH, Lanes, Wide, across, anywhere, summed, where, width

# A group of more points is first searched in a random sample, and as a whole only if that has
# a repeat. Repeats can go unnoticed there if they are under a tenth of the points.
LEAST_SAMPLE = 4096
# Up to this many points, comparing all pairs in `may_repeat` is quicker than a hash table.
MOST_FOR_PAIRS = 8 * WIDTH
# Points within this share of the group's RMS radius are at one place.
NEAR = 0.05
# The key of a point is x + IRRATIONAL * z, which differs for all points of a regular grid.
IRRATIONAL = 0.7548776662466927
# Of Knuth's linear congruential generator for 64 bits.
RANDOM_MULTIPLIER = 6364136223846793005
# 2^64 over the golden ratio. Multiplying by it spreads a number's bits over the highest ones.
HASH_MULTIPLIER = 0x9E3779B97F4A7C15
EMPTY = -1  # a slot of the hash table that holds no point


@force_inlined
def may_repeat(
    wide: Wide, blocks: Array, d: int, first_block: int, count: int, keys: Array
) -> bool:
    """False if `count` points all differ, as their keys do. True is no proof of a repeat.

    `keys` is scratch, with room for the points.
    """
    if width(wide) == 1:  # with no lanes, the hash table is quicker
        return True
    key_blocks = across(wide, keys)
    block_count = -(-count // width(wide))
    for b in range(block_count):
        key = blocks[0, first_block + b] + IRRATIONAL * blocks[d - 1, first_block + b]
        # NaN equals nothing, so a point of no weight repeats none.
        key_blocks[b] = where(blocks[d, first_block + b] > 0, key, np.nan)
    has_twin = False
    for b in range(block_count):
        key = key_blocks[b]
        matches = 0.0
        for other in range(np.uint64(b * width(wide)), np.uint64(count)):
            matches = where(key == keys[other], matches + 1, matches)
        has_twin |= matches > 1  # each point also matches itself
    return anywhere(has_twin)


@force_inlined
def count_apart_in_block(
    wide: Wide,
    columns: Array,
    blocks: Array,
    d: int,
    b: int,
    lane: Lanes,
    spread: float,
) -> float:
    """The points of block b that are NEAR no earlier one: a lower bound on `count_places`.

    `columns` is `blocks` point by point, `lane` numbers the lanes, and `spread` is the RMS
    radius.
    """
    is_apart = blocks[d, b] > 0
    for earlier in range(width(wide) - 1):
        position = np.uint64(b * width(wide) + earlier)
        square = 0.0
        for i in range(d):
            square += (blocks[i, b] - columns[i, position]) ** 2
        is_apart &= (square > (NEAR * spread) ** 2) | (lane <= earlier)
    return summed(where(is_apart, 1, 0))


@force_inlined
def _hash(points: Array, n: int, d: int) -> np.uint64:
    """Mixes the bits of a point's coordinates. The highest bits are the best mixed."""
    key = np.uint64(0)
    for i in range(d):
        # Shifting out the sign makes 0 and -0 the same.
        bits = np.float64(points[n, i]).view(np.uint64) << np.uint64(1)
        key = (key ^ (key >> np.uint64(31))) + bits
        key = (key ^ (key >> np.uint64(29))) * np.uint64(HASH_MULTIPLIER)
    return key


@force_inlined
def _are_equal(points: Array, first: int, second: int, d: int) -> bool:
    are_equal = True
    for i in range(d):
        are_equal &= points[first, i] == points[second, i]
    return are_equal


@helper
def count_repeats(
    points: Array, d: int, weights: Array, draws: int, table: Array
) -> int:
    """How many points of positive weight equal an earlier one.

    With fewer `draws` than points, that is among a random sample. `weights` may be empty. The
    points go into `table`, a hash table with linear probing, which must have room for four
    times the draws.
    """
    slot_bits = 3
    while 1 << slot_bits < 2 * draws:  # so that the table is at most half full
        slot_bits += 1
    for slot in range(1 << slot_bits):
        table[slot] = EMPTY
    repeats = 0
    random = np.uint64(1)
    for draw in range(draws):
        random = random * np.uint64(RANDOM_MULTIPLIER) + np.uint64(1)
        n = draw
        if draws != len(points):
            n = int(np.int64(random >> np.uint64(24)) % len(points))
        if len(weights) and not weights[n] > 0:
            continue
        slot = int(np.int64(_hash(points, n, d) >> np.uint64(64 - slot_bits)))
        while table[slot] != EMPTY and not _are_equal(points, n, table[slot], d):
            slot = (slot + 1) & ((1 << slot_bits) - 1)
        if table[slot] != EMPTY and table[slot] != n:  # a sample may draw a point twice
            repeats += 1
        table[slot] = n
    return repeats


@force_inlined
def count_places(
    points: Array, d: int, weights: Array, spread: float, places: Array
) -> int:
    """How many points of positive weight are NEAR no earlier one.

    Their positions go into `places`, and the count stops when that is full.
    """
    count = 0
    limit = (NEAR * spread) ** 2
    for n in range(len(points)):
        is_new = len(weights) == 0 or weights[n] > 0
        for earlier in range(
            count - 1, -1, -1
        ):  # the latest is the likeliest to be near
            square = 0.0
            for i in range(d):
                square += (points[n, i] - points[places[earlier], i]) ** 2
            if square <= limit:
                is_new = False
                break
        if is_new:
            places[count] = n
            count += 1
            if count == len(places):
                break
    return count
