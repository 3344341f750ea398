"""From a spec to cells, and from cells to stored runs."""
