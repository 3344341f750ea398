"""The `asyncopt` command: its subcommands, and its exit statuses."""

import _thread
import atexit
import errno
import gc
import logging
import signal
import sys
import threading
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from asyncopt_cli import __version__
from asyncopt_cli.commands import (
    algorithms,
    check,
    clean,
    datasets,
    demo,
    init,
    plot,
    report,
    reproduce,
    run,
    show,
    sweep,
)
from asyncopt_cli.commands.console import out, say, show_messages
from asyncopt_cli.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_RESUME = "Finished runs are kept, and the same command goes on from there."


def _explained(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return f"{place}{error.strerror or error}" + (f". Free some space. {_RESUME}" if full else "")


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        """Turn the errors that a user can act on into one message and a status."""
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except KeyboardInterrupt:
            say(f"Interrupted. {_RESUME}", "yellow")
            raise typer.Exit(INTERRUPTED) from None
        except (InputError, RunError, OSError, MemoryError) as error:
            logging.getLogger("asyncopt").debug("the error came from", exc_info=True)
            message = _explained(error) if isinstance(error, OSError) else str(error)
            say(f"error: {message or 'out of memory'}", "red")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        say(f"asyncopt {__version__}", console=out)
        raise typer.Exit


@app.callback()
def options(
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show where errors came from.")
    ] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Reproducible experiments in asynchronous optimisation.

    See `asyncopt demo`, or start with `asyncopt init` and `asyncopt sweep experiment.yaml`.
    """
    show_messages(verbose)


for command in (
    demo.demo,
    init.init,
    run.run,
    sweep.sweep,
    show.show,
    plot.plot,
    report.report,
    clean.clean,
    check.check,
    reproduce.reproduce,
    algorithms.algorithms,
):
    app.command()(command)
app.add_typer(datasets.app, name="datasets")


def _interrupt_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that lands in a finaliser, or in one of LLVM's callbacks."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    sys.unraisablehook = _interrupt_again
    # A scheduler ends a job with SIGTERM, which should keep as much as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    # Importing and compiling make millions of objects. A run's arrays need no collector.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    app(prog_name="asyncopt")
