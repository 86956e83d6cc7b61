"""The solutions that a listing has handed out, so that the next engine can pass over them."""

from array import array
from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from cpshave.runtime import tuning
from cpshave.runtime.arrays import Int64s, Int64s2D, Integers, compact
from cpshave.runtime.errors import WrongAnswerError

_MIXER = 0x5851F42D4C957F2D


class Given:
    """Two rows are the same solution if they agree in `columns`.

    Most listings never change hands, so batches are only kept until one does. Then each row gets a
    digest, and a weighted sum that clears most later rows in bulk.
    """

    def __init__(self, columns: Sequence[int], may_change_hands: bool = True) -> None:
        self._columns = np.array(columns, np.int64)
        self._weights = np.cumprod(np.full(len(columns), _MIXER, np.int64))
        self._batches: list[Integers] = []
        self._room = tuning.REMEMBERED_CELLS if may_change_hands else 0
        self._digests: set[bytes] = set()
        self._sums = array("q")
        self._unmet = 0  # Of the earlier engines' solutions, by the present one.

    def __len__(self) -> int:
        return len(self._digests) + sum(map(len, self._batches))

    @property
    def is_whole(self) -> bool:
        """Whether all are remembered. If not, no other engine can take over."""
        return self._room >= 0

    def hand_over(self) -> None:
        """Another engine begins the listing afresh."""
        while self._batches:
            for row in self._batches.pop().astype(np.int64):
                self.add(row)
        self._unmet = len(self._digests)

    def add(self, row: Int64s) -> bool:
        """Return whether it is new. This is for an engine that may repeat itself."""
        row = row[self._columns]
        if (digest := _digest(row)) in self._digests:
            return False
        self._digests.add(digest)
        self._sums.append(int(row @ self._weights))
        return True

    def news(self, found: Int64s2D) -> Int64s2D:
        """Return the rows that no earlier engine gave, and remember them."""
        if self._unmet:
            weights = np.zeros(found.shape[1], np.int64)
            np.add.at(weights, self._columns, self._weights)
            suspects = np.flatnonzero(np.isin(found @ weights, self._sums)).tolist()
            known = [at for at in suspects if _digest(found[at, self._columns]) in self._digests]
            self._unmet -= len(known)
            found = np.delete(found, known, axis=0) if known else found
        self._room -= found.size
        if not self.is_whole:
            self._batches.clear()
        elif len(found):
            self._batches.append(compact(found))
        return found

    def confirm(self, engine: str) -> None:
        """The engine's listing has ended. It must have met all that the earlier ones gave."""
        if self._unmet:
            raise WrongAnswerError.because(f"{engine} has ended a listing, and missed a solution")


def _digest(row: Int64s) -> bytes:
    return blake2b(row.tobytes(), digest_size=16).digest()
