"""Builds the tree of tree.pxd, and draws from it."""

from libc.math cimport INFINITY, exp

from osbx._engine.base.runtime cimport take, take_doubles


cdef void open_tree(Runtime* rt, Tree* tree, Index n) noexcept nogil:
    """With room for either shape, since the form of a problem can change."""
    cdef Index padding = <Index>MOST_LEVELS << WIDE_SHIFT if n > 256 else 64
    tree.n = n
    tree.first = <Index*>take(rt, MOST_LEVELS, sizeof(Index))
    tree.winner = <Vertex*>take(rt, (n >> (WIDE_SHIFT - 1)) + padding, sizeof(Vertex))
    tree.value = take_doubles(rt, 2 * n + padding)


cdef void build_tree(Tree* tree, Combine combine) noexcept nogil:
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


cdef Index draw_leaf(const Tree* tree, double target) noexcept nogil:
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
