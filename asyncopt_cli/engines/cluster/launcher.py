"""The earlier path of `mpi.launcher`."""

from asyncopt_cli.engines.cluster.mpi.launcher import given_ranks, oversubscribed

__all__ = ["given_ranks", "oversubscribed"]
