"""`asyncopt algorithms`."""

from asyncopt_cli.commands.tables import print_table


def _words(values: tuple[str, ...]) -> str:
    return ", ".join(values) or "-"


def _shown(default: object) -> str:
    if isinstance(default, float):
        return f"{default:g}"
    return "-" if default is None else str(default).lower()


def algorithms() -> None:
    """List the methods, what each supports, and their options.

    Example: asyncopt algorithms
    """
    from asyncopt_cli.methods.base.method import Option
    from asyncopt_cli.solver.as_method import available

    methods = available().values()
    print_table(
        "Methods",
        ["name", "source", "cores", "engines"],
        ([m.name, m.source, "1" if m.serial else "any", _words(m.engines)] for m in methods),
        left=4,
    )
    print_table(
        "What they support",
        ["name", "losses", "penalties", "writes", "sampling"],
        ([m.name, *map(_words, (m.losses, m.penalties, m.writes, m.sampling))] for m in methods),
        left=5,
    )
    holders: dict[tuple[str, Option], list[str]] = {}
    for method in methods:
        for option in method.options.items():
            holders.setdefault(option, []).append(method.name)
    print_table(
        "Their options, as in algorithm: {name: acc-svrg, omega: 10}",
        ["methods", "option", "default", "meaning"],
        (
            [
                "\n".join(names),
                name,
                _shown(option.default),
                option.help + f" ({', '.join(option.choices)})" * bool(option.choices),
            ]
            for (name, option), names in holders.items()
        ),
        left=4,
    )
