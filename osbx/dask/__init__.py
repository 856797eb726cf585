"""Balancing for Dask arrays. It needs the extra `osbx[dask]`."""

try:
    from osbx.dask._balance import balance
except ModuleNotFoundError as error:
    if not (error.name or "").startswith("dask"):
        raise
    raise ModuleNotFoundError(
        'osbx.dask needs Dask: pip install "dask[array,distributed]"', name=error.name
    ) from None

__all__ = ["balance"]
