"""Compilation, atomics, prefetching, random streams and write policies."""
