"""Buffered writes: each worker updates a private copy of the commonest features.

This policy is asyncopt's own and is in none of the papers. `plan` chooses the features, `copies`
sends writes to a worker's copy, `folds` merges the copies into shared memory, `guard` notices when
that has made a run unstable, and `memory` puts them together.
"""
