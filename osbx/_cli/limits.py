"""Refuses a size that a file only claims, before anything that large is allocated."""

from osbx._frontend.input import check_square

# An order beyond this needs entries to back it: at least one for every hundred rows.
_FREE_ORDER = 10_000_000


def check_claimed_shape(shape: tuple[int, ...], entries: int) -> None:
    check_square(shape, "the matrix", stacks=False)
    if shape[0] > _FREE_ORDER + 100 * entries:
        raise ValueError(
            f"the file claims order {shape[0]} with only {entries} entries; is its header damaged?"
        )
