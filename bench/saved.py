"""Reads the JSON of pytest-benchmark, and writes tables from it between the marks of a page."""

import json
import re
import statistics
from pathlib import Path

MARKED = re.compile(r"(<!-- table: ([\w-]+) -->\n)(.*?)(<!-- end -->)", re.S)


class NotMeasuredError(Exception):
    pass


class Saved:
    """The latest result of each benchmark, from files in the order in which they were written."""

    def __init__(self, paths):
        runs = [json.loads(text) for path in paths if (text := Path(path).read_text())]
        self.machine = runs[-1]["machine_info"] if runs else None
        self._results = {one["fullname"]: one for run in runs for one in run["benchmarks"]}

    def __call__(self, test, **params):
        """The results of `file::test` that have these parameters."""
        name = "bench/bench_{}.py::test_{}".format(*test.split("::"))
        found = [own for key, own in self._results.items() if key.partition("[")[0] == name]
        if not (found := having(found, params)):
            raise NotMeasuredError(test)
        return found


def having(results, params):
    return [own for own in results if params.items() <= (own["params"] or {}).items()]


def by(results, label):
    """Rows of a table. The label is a format over the parameters, which sorts out the results."""
    rows = {}
    for own in results:
        rows.setdefault(label.format(**own["params"]), []).append(own)
    return rows


# What is read from one result. None leaves it out of its cell.


def seconds(result, of=None):
    return result["extra_info"]["peer_seconds"].get(of) if of else result["stats"]["min"]


def each(result):
    return seconds(result) / result["extra_info"]["count"]


def info(name):
    return lambda result: result["extra_info"].get(name)


def ratio(name):
    return lambda result: result["extra_info"]["ratios"].get(name)


def cost(peer, of):
    return lambda result: seconds(result, of) / seconds(result, peer)


def speed(peer, of=None):
    return lambda result: seconds(result, peer) / seconds(result, of)


def number(value):
    """Counts are exact, and measurements have two digits."""
    if isinstance(value, int):
        return f"{value:,}"
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def duration(value):
    scale, unit = (1, "s") if value >= 1 else (1e3, "ms") if value >= 1e-3 else (1e6, "µs")
    return f"{number(value * scale)} {unit}"


def cell(read, pick=statistics.median, show=number, **params):
    def write(results):
        values = [value for own in having(results, params) if (value := read(own)) is not None]
        return show(pick(values)) if values else ""

    return write


def markdown(rows):
    head, *body = rows
    rule = "|---|" + "--:|" * (len(head) - 1)
    lines = ["| " + " | ".join(row) + " |" for row in (head, *body)]
    return "\n".join([lines[0], rule, *lines[1:]]) + "\n"


def table(heading, rows, columns):
    body = ([label, *(write(own) for write in columns.values())] for label, own in rows.items())
    return markdown([[heading, *columns], *body])


def rewrite(page, tables, saved):
    """A table is left as it is unless the runs fill as much of it as it has now."""

    def size(text):
        return len(re.findall(r"\| [^|\s]", text))

    def replace(match):
        try:
            text = tables[match[2]](saved)
        except NotMeasuredError:
            text = ""
        if not text or size(text) < size(match[3]):
            print(f"{page.name}: the table {match[2]} was not measured in full, and is kept")
            return match[0]
        return match[1] + text + match[4]

    page.write_text(MARKED.sub(replace, page.read_text("utf-8")), "utf-8")
