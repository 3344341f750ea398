"""`python -m asyncopt_cli`, which is the `asyncopt` command."""

from asyncopt_cli.commands.main import main

if __name__ == "__main__":
    main()
