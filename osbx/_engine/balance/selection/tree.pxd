# A tree over one number for each vertex, which finds the largest or draws in proportion.

from libc.math cimport INFINITY, exp

from osbx._engine.base.arithmetic cimport log_add
from osbx._engine.base.runtime cimport Runtime, take, take_doubles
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


cdef inline void open_tree(Runtime* rt, Tree* tree, Index n) noexcept nogil:
    """With room for either shape, since the form of a problem can change."""
    cdef Index padding = <Index>MOST_LEVELS << WIDE_SHIFT if n > 256 else 64
    tree.n = n
    tree.first = <Index*>take(rt, MOST_LEVELS, sizeof(Index))
    tree.winner = <Vertex*>take(rt, (n >> (WIDE_SHIFT - 1)) + padding, sizeof(Vertex))
    tree.value = take_doubles(rt, 2 * n + padding)


cdef inline void build_tree(Tree* tree, Combine combine) noexcept nogil:
    """From the first n values."""
    cdef int shift = 1 if combine == LOG_SUM else WIDE_SHIFT
    cdef Index count = tree.n, parents, node, i
    cdef double* children
    cdef double* above
    tree.combine, tree.shift, tree.height = combine, shift, 0
    tree.first[0] = 0
    while count > 1 or tree.height == 0:
        parents = ((count - 1) >> shift) + 1
        children = tree.value + tree.first[tree.height]
        above = children + (parents << shift)
        for i in range(count, parents << shift):
            children[i] = 0 if combine == SUM else -INFINITY
        tree.height += 1
        tree.first[tree.height] = above - tree.value
        for node in range(parents):
            if combine == LARGEST:
                replay(tree, tree.height, node)
            elif combine == LOG_SUM:
                above[node] = log_add(children[2 * node], children[2 * node + 1])
            else:
                above[node] = 0
                for i in range(node << shift, (node + 1) << shift):
                    above[node] += children[i]
        count = parents


cdef inline Index child_at(const double* shares, double* target) noexcept nogil:
    """Finds the child without a branch, and takes the shares before it off the target."""
    cdef double[1 << WIDE_SHIFT] before
    cdef double passed = 0, wanted = target[0]
    cdef Index child = 0, i
    for i in range(1 << WIDE_SHIFT):
        before[i] = passed
        child += passed <= wanted
        passed += shares[i]
    child = max(child - 1, 0)
    target[0] -= before[child]
    return child


cdef inline Index draw_leaf(const Tree* tree, double target) noexcept nogil:
    """The first leaf at which the running share of the total exceeds `target`."""
    cdef double total = root_value(tree), share
    cdef const double* nodes
    cdef Index node = 0
    cdef int level
    if tree.combine == SUM:
        target *= total
    for level in range(tree.height - 1, -1, -1):
        node <<= tree.shift
        nodes = tree.value + tree.first[level] + node
        if tree.combine == SUM:
            node += child_at(nodes, &target)
        else:
            share = exp(nodes[0] - total)
            if not target < share:
                node, target = node + 1, target - share
        node = min(node, (tree.n - 1) >> (tree.shift * level))
    return node
