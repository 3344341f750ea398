"""The shapes of the generated datasets. docs/datasets.md says which figures are the papers'."""

import dataclasses
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Recipe:
    """A generated set. `power_law` explains the fields from `lengths` to `head`."""

    kind: Literal["sparse", "covtype", "identity", "gaussian"]
    rows: int
    features: int
    row: float  # the mean number of nonzeros
    lengths: tuple[int, int] = (1, 1)  # the shortest and longest row
    spread: float = 0.0  # the standard deviation of the logarithm of a row's length
    delta: float = 1.0  # the share of rows that hold the commonest feature
    decay: float = 1.0  # how fast the frequencies of rare features fall
    head: float = 1.0  # below 1, those of the commonest fall too, as in text
    tfidf: bool = False  # otherwise values are 1, before rows are scaled
    real_valued: int = 0  # this many of the commonest features take values in (0, 1]
    unit_rows: bool = True
    smoothness: float = 0.0  # if set, the first row is scaled to give the logistic loss this L
    scaled: bool = False  # covtype's measurements lie in (0, 1]
    offset: float = 0.0  # added to every entry, zeros included
    noise: float = 0.0  # the standard deviation of the error in gaussian's labels

    def sized(self, rows: int | None, features: int | None) -> "Recipe":
        """The recipe at another size. Unless a width is given, it is at most the nonzeros."""
        n = rows or self.rows
        if self.kind == "identity":
            return dataclasses.replace(self, rows=n, features=features or n)
        if self.kind != "sparse":
            d = features or self.features
            row = d if self.kind == "gaussian" else self.row
            return dataclasses.replace(self, rows=n, features=d, row=row)
        d = features or min(self.features, max(round(n * self.row), 8 * self.lengths[1]))
        # Rows shrink where a narrow matrix would leave no room for uneven columns.
        shrink = min(1.0, max(1.0, self.delta * d / 4) / self.row)
        shortest, longest = (min(d, max(min(k, 1), round(k * shrink))) for k in self.lengths)
        row = min(max(self.row * shrink, shortest), longest)
        return dataclasses.replace(self, rows=n, features=d, row=row, lengths=(shortest, longest))

    @property
    def nnz(self) -> int:
        """Roughly."""
        return round(self.rows * (self.features if self.offset else self.row))


_RCV1 = Recipe("sparse", 697_641, 47_236, 73.2, (4, 1224), 0.68, 0.425, 2.5, 0.83, tfidf=True)
_COVTYPE = Recipe("covtype", 581_012, 54, 12)
_A9A = Recipe("sparse", 32_561, 123, 13.87, (11, 14), 0.05, 0.95, 2.5, unit_rows=False)
_URL = Recipe("sparse", 2_396_130, 3_231_961, 115.6, (16, 414), 0.15, 1.0, 1.4, real_valued=32)
_KDD_RAW = Recipe("sparse", 19_264_097, 1_163_024, 9, (9, 9), 0.0, 0.15, 1.0)

RECIPES = {
    "rcv1-like": _RCV1,
    "rcv1-train-like": dataclasses.replace(_RCV1, rows=20_242),
    "url-like": _URL,
    "url-unscaled-like": dataclasses.replace(_URL, unit_rows=False, smoothness=128.4),
    "covtype-like": _COVTYPE,
    "covtype-scale-like": dataclasses.replace(_COVTYPE, scaled=True),
    "real-sim-like": Recipe("sparse", 72_309, 20_958, 51.3, (1, 3500), 0.9, 0.4, 1.2, tfidf=True),
    "news20-like": Recipe("sparse", 19_996, 1_355_191, 455, (1, 16_000), 0.9, 0.93, 1.05),
    "a9a-like": _A9A,
    "a9a-dense-like": dataclasses.replace(_A9A, offset=0.001),
    "w8a-like": Recipe("sparse", 49_749, 300, 11.65, (0, 114), 1.0, 0.35, 0.8, unit_rows=False),
    "kdd2010-like": Recipe("sparse", 19_264_097, 29_890_095, 29.4, (6, 150), 0.3, 0.16, 1.0),
    "kdd2010-raw-like": _KDD_RAW,
    "kdd2010-raw-unscaled-like": dataclasses.replace(_KDD_RAW, unit_rows=False, smoothness=28.12),
    "kdd2012-like": Recipe("sparse", 149_639_105, 54_686_452, 11, (11, 11), 0.0, 0.85, 1.1),
    "criteo-like": Recipe("sparse", 45_840_617, 1_000_000, 39, (39, 39), 0.0, 0.89, 1.2),
    "avazu-site-like": Recipe("sparse", 23_567_843, 1_000_000, 15, (15, 15), 0.0, 0.96, 1.3),
    "identity": Recipe("identity", 100_000, 100_000, 1),
    "gaussian": Recipe("gaussian", 120, 60, 60, noise=1.0),
    "gaussian-noisy": Recipe("gaussian", 6_000, 2_000, 2_000, noise=100.0),
}
