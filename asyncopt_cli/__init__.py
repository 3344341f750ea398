"""Reproducible experiments in asynchronous optimisation."""

__version__ = "0.1.0"
