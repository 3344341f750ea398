"""The optimisation methods, a file each."""
