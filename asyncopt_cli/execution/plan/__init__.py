"""From a spec to its cells, and from a cell to a job with an id."""
