"""Choose further runs from those made so far: steps to try, and seeds to add."""
