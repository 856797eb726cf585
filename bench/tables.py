"""Writes the tables of docs/benchmarks.md and the README. Usage: tables.py SAVED.json ..."""

import sys
from pathlib import Path

from saved import (
    NotMeasuredError,
    Saved,
    by,
    cell,
    cost,
    duration,
    each,
    info,
    markdown,
    ratio,
    rewrite,
    seconds,
    speed,
    table,
)  # fmt: skip

ROOT = Path(__file__).parents[1]
TABLES = {}
TIME, EACH = cell(seconds, show=duration), cell(each, show=duration, way="values")
PRODUCTS, MEMORY = ratio("A @ v"), cell(ratio("memory"))
COUNT, CONVERGED = cell(seconds, len), cell(info("converged"), sum)
IN_PRODUCTS = {"median": cell(PRODUCTS), "worst": cell(PRODUCTS, max)}
BESIDE_PEER = {"median": cell(ratio("peer")), "worst": cell(ratio("peer"), max)}


def written(function):
    TABLES[function.__name__.replace("_", "-")] = function
    return function


def across(heading, read, name, values):
    """A column for each value of a parameter."""
    return {heading.format(value): cell(read, **{name: value}) for value in values}


def in_words(rows):
    """For labels that are names in the code."""
    return {label.replace("_", " "): own for label, own in rows.items()}


def spread(read):
    return {"median": cell(read), "worst": cell(read, min), "best": cell(read, max)}


def one_ratio_a_row(heading, rows):
    return markdown([[heading, "ratio"], *([label, cell(read)(own)] for label, own, read in rows)])


def orders(results, low, high):
    return [own for own in results if low <= own["extra_info"]["order"] <= high]


def real_stacks_of(saved, way):
    names = "hydrogen", "ammonia", "methane"
    return [saved("real::stack", stack=name, way=way)[0] for name in names]


@written
def machine(saved):
    if not (own := saved.machine):
        raise NotMeasuredError
    cores = f"{own['cpu']['count']} cores ({own['cpu']['brand_raw']})"
    return (
        f"The machine has {cores}, on which osbx uses its {own['simd']} kernels.\n"
        f"It runs Python {own['python_version']}, NumPy {own['numpy']} and SciPy {own['scipy']}.\n"
    )


@written
def headline(saved):
    arrays, applied = saved("real::array"), speed("xGEBAL", "with apply")
    rows = [
        ("real matrices up to order 130, one call each", orders(arrays, 0, 130)),
        ("real matrices of order 131 to 1,300", orders(arrays, 131, 1300)),
        ("three stacks of real combustion Jacobians", real_stacks_of(saved, "dense")),
    ]
    body = [[label, cell(applied)(own), cell(applied, min)(own)] for label, own in rows]
    whole = speed("xGEBAL")
    stacks = real_stacks_of(saved, "matrix_balance")
    label = "the same stacks with `matrix_balance`, which gives LAPACK's own result"
    body.append([label, cell(whole)(stacks), cell(whole, min)(stacks)])
    best = cell(applied, max)(arrays)
    body.append(["**the best case** among the single real matrices", best, ""])
    return markdown(
        [["`balance` and `apply`, as times the speed of LAPACK", "median", "worst"], *body]
    )


@written
def headline_others(saved):
    rows = [
        ("42 real sparse matrices to `tol=1e-10`", "one `A @ v`", saved("real::sparse", tol=1e-10)),
        ("`equilibrate` on a real Hi-C map, CSR and dense", "Knight and Ruiz's method",
         saved("symmetric::published_map")),
        ("the command on two real files, before any sweep", "reading them with SciPy",
         saved("command::real_file")),
    ]  # fmt: skip

    def first(result):
        return next(iter(result["extra_info"]["ratios"].values()))

    body = ([work, peer, cell(first)(own), cell(first, max)(own)] for work, peer, own in rows)
    return markdown([["work", "as times the **time** of", "median", "worst"], *body])


def stacks(rows):
    beside = speed("xGEBAL")
    return table("stack", rows, {
        "order": cell(info("order"), max),
        "`Balancer.solve`: time for each": EACH,
        "`Balancer.solve`": cell(beside, way="values"),
        "`balance`": cell(beside, way="dense"),
        "with `apply`": cell(speed("xGEBAL", "with apply"), way="dense"),
        "`balance` on each": cell(beside, way="one by one"),
        "`matrix_balance`": cell(beside, way="matrix_balance"),
    })  # fmt: skip


@written
def real_stacks(saved):
    return stacks(by(saved("real::stack"), "{stack}"))


@written
def stand_ins(saved):
    return stacks(by(saved("real::stand_in"), "{family} {n}"))


@written
def real_arrays(saved):
    calls = {"`balance`": None, "with `apply`": "with apply", "`matrix_balance`": "matrix_balance"}
    rows = [["call", "orders", "matrices", "median", "worst", "best"]]
    for low, high in (30, 130), (131, 1300):
        own = orders(saved("real::array"), low, high)
        for call, of in calls.items():
            cells = (write(own) for write in spread(speed("xGEBAL", of)).values())
            rows.append([call, f"{low} to {high:,}", COUNT(own), *cells])
    return markdown(rows)


@written
def real_sparse(saved):
    rows = {f"`auto`, `tol={tol:g}`": saved("real::sparse", tol=tol) for tol in (1e-3, 1e-10)}
    rows["`cyclic`, `tol=1e-10`, at most 2,000 sweeps"] = slow = saved("tight::cyclic")
    columns = {"matrices": COUNT, "reach `tol`": CONVERGED} | IN_PRODUCTS
    theirs = cost("A @ v", "L-BFGS-B")
    cells = COUNT, cell(info("lbfgsb_converged"), sum), cell(theirs), cell(theirs, max)
    label = "SciPy's L-BFGS-B, `tol=1e-10`, at most 2,000 iterations"
    return table("method", rows, columns) + f"| {label} | {' | '.join(c(slow) for c in cells)} |\n"


@written
def dense(saved):
    return table("n", by(saved("dense::balance"), "{n}"), {
        "time": TIME,
        "in `A @ v`": cell(PRODUCTS),
        "× xGEBAL": cell(speed("xGEBAL")),
        "with `apply`: × xGEBAL": cell(speed("xGEBAL", "with apply")),
        "with `apply`: × SciPy": cell(speed("SciPy", "with apply")),
        "imbalance left": cell(info("leaves")),
        "SciPy leaves": cell(info("lapack_leaves")),
    })  # fmt: skip


@written
def other_types(saved):
    columns = across("n = {}", ratio("float64"), "n", [500, 2000])
    columns["extra bytes an entry"] = cell(ratio("bytes an entry"), n=2000)
    return table(
        "times the time for `float64`", by(saved("dense::other_types"), "`{dtype}`"), columns
    )


@written
def small_with_zeros(saved):
    rows = by(saved("dense::small_with_zeros"), "{shape}")
    return table("× SciPy", rows, across("n = {}", speed("SciPy"), "n", [8, 32]))


@written
def matrix_balance(saved):
    full, sizes = saved("dense::matrix_balance"), [8, 32, 100, 500, 2000]
    rows = by(full, "`{dtype}`") | {"CSR": saved("dense::matrix_balance_sparse")}
    bare = {"`float64`, × xGEBAL": saved("dense::matrix_balance", dtype="float64")}
    last = table("", bare, across("{}", speed("xGEBAL"), "n", sizes)).splitlines(True)[-1]
    return table("× SciPy", rows, across("n = {}", speed("SciPy"), "n", sizes)) + last


@written
def full_stacks(saved):
    columns = {"time for each": cell(each, show=duration)}
    columns |= {f"× {peer}": cell(speed(peer)) for peer in ("xGEBAL", "SciPy")}
    return table("10,000 of 8 × 8", by(saved("throughput::stack"), "`{function}`"), columns)


@written
def sparse(saved):
    rows = by(saved("sparse::balance"), "n = {n:,}")
    rows["n = 100,000, with `log_input`"] = saved("sparse::log_input")
    columns = {"time": TIME, "in `A @ v`": cell(PRODUCTS), "extra memory": MEMORY}
    return table("random graph", rows, columns)


@written
def shapes(saved):
    columns = across("`{}`", ratio("a tenth"), "function", ["balance", "matrix_balance"])
    rows = by(saved("sparse::nothing_is_quadratic"), "{shape}, n = {n:,}")
    return table("shape", in_words(rows), columns)


@written
def variants(saved):
    columns = {"reach `tol`": CONVERGED} | IN_PRODUCTS
    return table("42 real matrices", by(saved("variants::real"), "{method}"), columns)


@written
def variants_at_random(saved):
    rows = by(saved("variants::variant"), "{method}")
    rows |= by(saved("variants::random_beside_the_machines_limit"), "random, n = {n:,}")

    def limit(name):
        return cell(lambda own: seconds(own, name) and cost("A @ v", name)(own))

    columns = {"time": cell(PRODUCTS), "only reading": limit("reading")}
    columns |= {"also reading x": limit("gathering"), "extra memory": MEMORY}
    return table("random graph", rows, columns)


@written
def fixed_point(saved):
    columns = {"× the time without": cell(ratio("floating point")), "extra memory": MEMORY}
    return table("`fixed_point=True`", by(saved("variants::fixed_point"), "{method}"), columns)


@written
def wide(saved):
    rows = by(saved("wide::wide_range"), "{criterion}, `tol={tol:g}`")
    return table("criterion", rows, across("d = {}", PRODUCTS, "decades", [10, 30, 150, 300]))


@written
def maximum_norm(saved):
    columns = across("`tol={:g}`", PRODUCTS, "tol", [1e-3, 1e-9])
    return table("`norm=inf`", by(saved("wide::maximum_norm"), "{graph}"), columns)


@written
def newton(saved):
    rows = by(saved("tight::newton_against_a_direct_solver"), "{graph}")
    return table("graph", rows, {"× `splu`": cell(lambda own: 1 / ratio("one step")(own))})


@written
def repeated(saved):
    sparse_one = "`Balancer.solve` on the random graph, {form}, n = {n:,}"
    rows = by(saved("embedding::repeated_solve"), sparse_one).items()
    warm = by(saved("embedding::warm_start"), "a dense matrix of order {n}, with its own x as `x0`")
    near = "values alone, n = 100,000, with an `x0` from values 1% away"
    return one_ratio_a_row("over the time of a plain `balance`", [
        *((label, own, ratio("balance")) for label, own in rows),
        (near, saved("sparse::warm_balancer"), ratio("balance")),
        *((label, own, ratio("cold")) for label, own in warm.items()),
    ])  # fmt: skip


@written
def applying(saved):
    def memory(own):
        return round(ratio("memory")(own), 2)

    small = saved("throughput::apply_to_a_small_sparse_matrix")
    in_place = by(
        saved("throughput::apply_in_place"), "memory with `out=A`, over the values: {form}"
    )
    return one_ratio_a_row("`apply`", [
        ("time on a CSR matrix of order 30, over that of `A.copy()`", small, ratio("a copy")),
        *((label, own, memory) for label, own in in_place.items()),
    ])  # fmt: skip


@written
def threads(saved):
    stack, gain = saved("throughput::stack_threads"), speed("one worker")
    return one_ratio_a_row("speed of two threads over one", [
        ("a stack of 10,000 8 × 8", stack, gain),
        ("two unrelated solves of that stack at once, for comparison", stack,
         lambda own: 1 / ratio("unrelated solves at once")(own)),
        ("dense, n = 4,000, `tol=1e-6`", saved("dense::threads"), gain),
        ("`block-random`, n = 1,000,000, `tol=1e-6`", saved("sparse::block_threads"), gain),
    ])  # fmt: skip


@written
def cython(saved):
    calls = {"`balance_dense`": None, "with `apply_dense`": "with apply"}
    calls |= {"`balance_dense_stack`": "as a stack", "osbx's `dgebal`": "our dgebal"}
    columns = {heading: cell(speed("xGEBAL", of)) for heading, of in calls.items()}
    return table("input", by(saved("embedding::cython_loop"), "{name}"), columns)


@written
def cython_stacks(saved):
    storages = {"dense": "rows", "CSR": "csr32", "CSC": "csc32"}
    columns = {heading: cell(ratio("Python"), storage=own) for heading, own in storages.items()}
    return table("over Python's time", by(saved("embedding::cython_stack"), "{name}"), columns)


@written
def scaling(saved):
    rows = {"real, `tol=1e-6`": saved("scaling::doubly_stochastic")}
    rows |= by(saved("scaling::random_graph"), "random graph, {per_row} entries a row")
    memory = {"extra memory: median": MEMORY, "most": cell(ratio("memory"), max)}
    return table(
        "input", rows, {"matrices": COUNT, "reach `tol`": CONVERGED} | IN_PRODUCTS | memory
    )


@written
def scaling_band(saved):
    columns = {"× its time in order": cell(ratio("in order")), "extra memory": MEMORY}
    return table("a shuffled band", by(saved("scaling::shuffled_band"), "`tol={tol:g}`"), columns)


@written
def scaling_stacks(saved):
    columns = {"time for each": cell(each, show=duration), "× a copy's time": cell(ratio("a copy"))}
    return table("a stack of 10,000", by(saved("scaling::stack"), "order {n}"), columns)


@written
def hic(saved):
    rows = {"[GM12878 at 2 Mb](data.md)": saved("symmetric::published_map")}
    rows |= by(saved("symmetric::synthetic_map"), "synthetic, depth {depth}")
    return table("map", rows, {
        "their products": cell(info("products"), max),
        "our sweeps": cell(info("sweeps"), max),
        "CSR": cell(ratio("Knight and Ruiz"), dense=False),
        "dense": cell(ratio("Knight and Ruiz"), dense=True),
    })  # fmt: skip


@written
def maxima(saved):
    rows = {
        "Ruiz's iteration, beside SPRAL's for as many sweeps": saved("maxima::ruiz"),
        '`"matching"`, beside SPRAL\'s Hungarian scaling': saved("maxima::matching"),
        '`"lapack"` on a dense matrix of order 1,500, beside `dgeequb`': saved("maxima::lapack"),
        '`"matching"` on random graphs with five entries a row, n = 100,000, beside SPRAL': saved(
            "maxima::matching_at_random"
        ),
        '`"matching"` on a shuffled 300² mesh, beside the same with sorted indices': saved(
            "maxima::matching_in_any_stored_order"
        ),
    }

    def over_peer(own):
        return ratio("SPRAL")(own) or ratio("dgeequb")(own) or ratio("sorted")(own)

    columns = {"median": cell(over_peer), "worst": cell(over_peer, max), "extra memory": MEMORY}
    return table("`norm=inf` with", rows, columns)


@written
def narrow_transport(saved):
    rows = by(saved("scaling::narrow_transport"), "{n:,} points, {regularisation:g}")
    columns = {"time": TIME, "× the time of `np.exp` on the costs": cell(ratio("np.exp"))}
    return table("points and regularisation", rows, columns | {"extra memory, × the input": MEMORY})


@written
def idle_transport(saved):
    rows = by(saved("scaling::idle_transport"), "{idle}, {regularisation:g}")
    columns = {"times the time": cell(ratio("plain")), "times the memory": MEMORY}
    return table("what is idle among 1,000 points, and the regularisation", rows, columns)


@written
def transport(saved):
    columns = {"POT's iterations": cell(info("iterations"), max), "time": TIME}
    columns |= {f"× `{peer}`": cell(speed(peer)) for peer in ("sinkhorn", "sinkhorn_log")}
    rows = by(saved("scaling::transport"), "{kind}, {regularisation:g}")
    return table("costs and regularisation", rows, columns)


@written
def dask(saved):
    return table("`osbx.dask`", by(saved("dask::random_graph"), "`{function}`"), {
        "time": TIME,
        "× the time in memory": cell(ratio("in memory")),
        "rounds": cell(lambda own: round(ratio("rounds")(own))),
        "bytes that workers send in a round, over n": cell(ratio("bytes an index in a round")),
    })  # fmt: skip


@written
def linalg_real(saved):
    rows = by(saved("linalg::real"), "`{function}` on the real matrices up to order 1,100")
    singles = saved("linalg::real_stack_one_by_one")
    rows["`eigvals` on the three real stacks, beside NumPy's"] = saved("linalg::real_stack")
    rows["`eigvals` on each of their first 256 matrices, beside SciPy's"] = singles
    rows["`eigs` on the real matrices for which SciPy's converges"] = saved("linalg::eigs")
    rows |= by(saved("linalg::eigs_in_a_crowd"), "`eigs`: {name}, n = 900")
    return table("call", rows, BESIDE_PEER)


@written
def eig(saved):
    columns = across("`{}`", ratio("peer"), "function", ["eig", "eigvals"])
    rows = by(saved("linalg::eig"), "{name}")
    return table("matrix", rows, columns)


@written
def pencils(saved):
    rows = by(saved("linalg::pencil"), "{family}")
    return table("pencil, n = 500", in_words(rows), {"`eig`": cell(ratio("peer"))})


@written
def exponentials(saved):
    rows = by(saved("linalg::expm_multiply"), "`expm_multiply`: {name}")
    rows |= by(saved("linalg::expm"), "`expm`: {name}")
    return table("call", rows, {"× SciPy": cell(speed("peer"))})


@written
def mean_cycle(saved):
    rows = by(saved("mean_cycle::random_graphs", kind="real"), "random, n = {n:,}")
    return table("edges a vertex", rows, across("{}", ratio("LEMON"), "per_row", [2, 5, 10, 50]))


@written
def mean_cycle_others(saved):
    long_paths = saved("mean_cycle::long_paths", disguise=0)
    disguised = saved("mean_cycle::long_paths", disguise=100)
    rounds, longest = cell(info("rounds"), max), cell(seconds, max, duration)
    rows = [
        ("the circuit iscas_s38417, over LEMON's time", "a_circuit", ratio("LEMON")),
        ('`"balancing"` there, over Howard\'s time', "balancing_on_a_circuit", ratio("Howard")),
        ('`"balancing"` on a random graph of 500, over the time of Karp\'s algorithm in NumPy',
         "balancing_against_karp", ratio("Karp")),
    ]  # fmt: skip
    body = [[label, cell(read)(saved(f"mean_cycle::{test}"))] for label, test, read in rows]
    for label, own in ("long paths", long_paths), ("the same, disguised", disguised):
        body.append([f"{label}, at worst", f"{rounds(own)} rounds, {longest(own)}"])
    return markdown([["work", "figure"], *body])


@written
def command(saved):
    rows = by(saved("command::real_file"), "{name}, real and gzipped")
    rows |= by(saved("command::whole_command") + saved("command::reading"), "{files}")
    return table("file", rows, {
        "time, over the peer's": cell(ratio("reading")),
        "memory": MEMORY,
        "time to read, over that of a tenth of the size": cell(ratio("a tenth")),
    })  # fmt: skip


if __name__ == "__main__":
    for page in "README.md", "docs/benchmarks.md":
        rewrite(ROOT / page, TABLES, Saved(sorted(sys.argv[1:])))
