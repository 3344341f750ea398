"""The two output streams. Text from a spec or a file is never read as markup."""

import logging
from typing import ClassVar

from rich.console import Console
from rich.text import Text

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)

_CONTROLS = dict.fromkeys([*range(9), *range(11, 32), *range(127, 160)], "?")


def plain(text: object, style: str = "") -> Text:
    return Text(str(text).translate(_CONTROLS), style)


def say(message: object, style: str = "", console: Console = err) -> None:
    """Print a message, leaving any wrapping to the terminal so that paths can be copied."""
    console.print(plain(message, style), soft_wrap=True)


class _Messages(logging.Handler):
    """A record marked `once` is not shown a second time in one command."""

    shown: ClassVar[set[str]] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "once", False):
            if record.getMessage() in self.shown:
                return
            self.shown.add(record.getMessage())
        warning = record.levelno >= logging.WARNING
        say(f"{'warning: ' * warning}{self.format(record)}", "yellow" if warning else "")


_MESSAGES = _Messages()


def show_messages(verbose: bool) -> None:
    """Send the package's log to standard error."""
    logger = logging.getLogger("asyncopt")
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    _MESSAGES.shown.clear()
    logger.addHandler(_MESSAGES)
