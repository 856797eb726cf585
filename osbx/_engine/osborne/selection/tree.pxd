# A tree over one number for each vertex, which finds the largest or draws in proportion.

from osbx._engine.base.arithmetic cimport log_add
from osbx._engine.base.runtime cimport Runtime
from osbx._engine.base.types cimport Index, Vertex, largest_of_16


cdef enum Combine:
    LARGEST     # a tournament; the lower index wins a tie
    SUM         # changes are added on the way up, so the sums drift by rounding of their peak
    LOG_SUM     # a node costs an exp for each child, so this tree is binary

cdef enum:
    WIDE_SHIFT = 4  # 16 children: two cache lines, and few levels
    MOST_LEVELS = 33

cdef struct Tree:
    Combine combine
    Index n
    int shift           # a node has 2^shift children
    int height
    Index* first        # of each level in `value`. The leaves come first.
    double* value
    Vertex* winner      # of each node above the leaves

cdef void open_tree(Runtime* rt, Tree* tree, Index n) noexcept nogil
cdef void build_tree(Tree* tree, Combine combine) noexcept nogil
cdef Index draw_leaf(const Tree* tree, double target) noexcept nogil


cdef inline double root_value(const Tree* tree) noexcept nogil:
    return tree.value[tree.first[tree.height]]


cdef inline Vertex* winner_at(const Tree* tree, int level, Index node) noexcept nogil:
    return tree.winner + (tree.first[level] - tree.first[1] + node)


cdef inline void replay(Tree* tree, int level, Index node) noexcept nogil:
    """Find a node's winner among its children."""
    cdef const double* children = tree.value + tree.first[level - 1] + (node << WIDE_SHIFT)
    cdef Index child = node << WIDE_SHIFT
    child += largest_of_16(children, tree.value + tree.first[level] + node)
    winner_at(tree, level, node)[0] = (
        <Vertex>min(child, tree.n - 1) if level == 1 else winner_at(tree, level - 1, child)[0]
    )


cdef inline void set_share(Tree* tree, Index k, double value) noexcept nogil:
    """A leaf of a tree of sums."""
    cdef double change = value - tree.value[k]
    cdef double* pair
    cdef int level
    tree.value[k] = value
    for level in range(1, tree.height + 1):
        k >>= tree.shift
        if tree.combine == SUM:
            tree.value[tree.first[level] + k] += change
        else:
            pair = tree.value + tree.first[level - 1] + 2 * k
            tree.value[tree.first[level] + k] = log_add(pair[0], pair[1])


cdef inline void set_contender(Tree* tree, Index k, double value) noexcept nogil:
    """A leaf of a tournament."""
    cdef Index node = k, winner = k
    cdef double* place
    cdef int level
    tree.value[k] = value
    cdef Index block = k >> WIDE_SHIFT
    if (value < tree.value[tree.first[1] + block]) & (tree.winner[block] != k):  # as most are
        return
    for level in range(1, tree.height + 1):
        node >>= WIDE_SHIFT
        place = tree.value + tree.first[level] + node
        if value > place[0] or (value == place[0] and winner < winner_at(tree, level, node)[0]):
            place[0], winner_at(tree, level, node)[0] = value, <Vertex>winner
        elif winner_at(tree, level, node)[0] == k:
            replay(tree, level, node)
            value, winner = place[0], winner_at(tree, level, node)[0]
        else:
            break
