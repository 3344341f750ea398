"""`engine: mpi`: the same server and workers, as real processes."""
