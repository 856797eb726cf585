"""Balancing and row-and-column scaling for Dask arrays. It needs the extra `osbx[dask]`."""

try:
    from osbx.dask._balance import balance
    from osbx.dask._equilibrate import equilibrate
except ModuleNotFoundError as error:
    if not (error.name or "").startswith("dask"):
        raise
    raise ModuleNotFoundError(
        'osbx.dask needs Dask: pip install "dask[array,distributed]"', name=error.name
    ) from None

__all__ = ["balance", "equilibrate"]
