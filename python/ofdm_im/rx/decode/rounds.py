"""When another round of iterative decoding is worth making, and whether it should track again."""

ITERATIONS, MOST_ITERATIONS = 6, 100  # further rounds, by default and at most
_PROGRESS = 1.01  # a round that makes the decoder less than this much surer has stalled
_MOST_STALLS = 2  # in rounds that track. After the first, a long frame often still mends one symbol
# Tracking again with the decoder's help is worth its cost once in so many rounds, and in every
# round if the payload's error is this many times the opening's noise.
_TRACKING_ROUNDS, UNSTEADY = 4, 1.3


class Rounds:
    """For one frame. A round that does not track reuses the carriers of the last one that did."""

    def __init__(self, most: int) -> None:
        self.number, self.tracks, self._most = 0, True, most
        self._confidence, self._stalls = 0.0, 0

    @property
    def is_last(self) -> bool:
        return self.number + 1 == self._most

    def go_on(self, confidence: float, excess: float) -> bool:
        """Move to the next round, if that is worth making.

        `confidence` is the mean size of the decoder's soft bits, and `excess` the payload's error
        over the opening's noise.
        """
        has_stalled = not confidence > _PROGRESS * self._confidence
        self._stalls += has_stalled and self.tracks
        self.number, self._confidence = self.number + 1, confidence
        self.tracks = has_stalled or excess > UNSTEADY or self.number % _TRACKING_ROUNDS == 0
        return self._stalls < _MOST_STALLS
