"""The workers of a parameter server: the spec's `cluster` key."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cluster:
    """How the rows are split over the workers, and how fast each one is."""
