"""Where runs are made: in this process, in a pool, or on Dask."""
