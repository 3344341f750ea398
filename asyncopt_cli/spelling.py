"""What a user probably meant by a word that is not known."""

import difflib
from collections.abc import Iterable


def closest(word: object, known: Iterable[str]) -> str | None:
    """The known word that is spelt most alike, whatever the case, if any comes near."""
    spellings = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), spellings, n=1)
    return spellings[near[0]] if near else None


def hint(word: object, known: Iterable[str], otherwise: str | None = None) -> str:
    """The end of a message about an unknown word: the closest one, or by default all of them."""
    known = list(dict.fromkeys(known))
    if meant := closest(word, known):
        return f"did you mean {meant}?"
    return otherwise or f"choose from {', '.join(known)}"
