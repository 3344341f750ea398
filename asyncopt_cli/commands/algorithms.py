"""`asyncopt algorithms`."""

from asyncopt_cli.commands.console import print_table


def _words(values: tuple[str, ...]) -> str:
    return ", ".join(values) or "-"


def _shown(value: object) -> str:
    return "automatic" if value is None else str(value).lower()


def algorithms() -> None:
    """List the methods, what each supports, and their options."""
    from asyncopt_cli.methods.registry import available

    methods = available().values()
    print_table(
        "Methods",
        ["name", "source", "cores", "engines", "losses", "penalties", "writes", "sampling"],
        (
            [m.name, m.source, "1" if m.serial else "any"]
            + [_words(v) for v in (m.engines, m.losses, m.penalties, m.writes, m.sampling)]
            for m in methods
        ),
        left=8,
    )
    print_table(
        "Options, as in algorithm: {name: acc-svrg, omega: 10}",
        ["method", "option", "default", "meaning"],
        (
            [m.name, name, _shown(option.default), f"{option.help} {' | '.join(option.choices)}"]
            for m in methods
            for name, option in m.options.items()
        ),
        left=4,
    )
