"""Under `mpiexec` or `srun`, turn this process into a rank. Nothing heavy is imported here."""

import sys

from asyncopt_cli.engines.cluster.mpi import launcher
from asyncopt_cli.errors import InputError


def join_launcher(required: bool = True) -> None:
    """Join the other ranks. This returns in the one process that is to run the command.

    Unless MPI is `required`, a process that cannot join goes on by itself.
    """
    if not launcher.may_join() or not (required or launcher.offers_mpi()):
        return
    try:
        launcher.require_mpi()
        launcher.require_matching_launcher()
        from asyncopt_cli.engines.cluster.mpi.ranks import serve_command

        status = serve_command(launcher.launched_size())
    except InputError:
        if required:
            raise
        return
    if status is not None:
        sys.exit(status)
