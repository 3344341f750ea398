"""The released import path of `asyncopt_cli.speedups`."""

from asyncopt_cli import speedups

__all__ = ["speedups"]
