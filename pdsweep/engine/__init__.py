"""Labels, blocks and Dask: from a study to a dataset."""
