"""The mathematics. NumPy in, NumPy out: nothing here knows of xarray, Dask or files."""
