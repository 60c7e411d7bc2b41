"""Follows several transfers at once, so that no sender can block or erase another's."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..errors import JobFailed
from ..files.drafts import Draft
from .incoming import Gap, Incoming
from .output import Incomplete, Output, Warn
from .packets import End, Numbered, Plain, Repair

# The largest half are never dropped for a newcomer, and the others go by how long they have been
# silent. So stray packets cannot erase a large transfer, nor can dead transfers keep out a new one.
MOST_TRANSFERS = 32
MOST_DISK_BYTES = 4 << 30  # for all unfinished transfers but the largest
_DISK_CHECK_PACKETS = 256
_REMEMBERED = 4096  # whole transfers, whose further passes are ignored
_RECENT_PACKETS = 64  # a transfer with none of the last so many is not being sent just now
_GAPS_SHOWN = 3


class Collector(Output):
    """Puts transfers together in `folder`. Subclasses say what becomes of one that is whole.

    `place` is the output as the user named it.
    """

    def __init__(self, folder: Path, place: str, warn: Warn) -> None:
        super().__init__(warn)
        self._folder, self._place = folder, place
        self._unfinished: list[Incoming] = []  # the one heard last comes last
        self._open: dict[int, Incoming] = {}  # those of them that still take packets, by id
        self._digests: dict[int, bytes] = {}  # of the whole transfers, by id
        self._packets = self._dropped = 0
        self.chosen: Incoming | None = None  # for an output with room for one: the one that has it
        self.expected_size: int | None = None  # for a caller that knows it without the packets
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise JobFailed(f"cannot write {place}: {error.strerror}") from None

    @property
    def main(self) -> Incoming | None:
        """The transfer that reports speak of."""
        return self.chosen or max(self._unfinished, key=_size, default=None)

    @property
    def received(self) -> int:
        return self.main.received if self.main else 0

    @property
    def lost(self) -> int:
        return self.main.lost if self.main else 0

    @property
    def verified(self) -> bool:
        return bool(self.chosen and self.chosen.verified)

    @property
    def endless(self) -> bool:
        return bool(self.chosen and self.chosen.end and self.chosen.end.endless)

    def progress(self) -> tuple[int, int | None]:
        """Of the largest transfer that is being sent, so that two senders cause no flicker."""
        recent = (t for t in self._unfinished if t.last_heard + _RECENT_PACKETS > self._packets)
        shown = max(recent, key=_size, default=None)
        return (shown.received, shown.size) if shown else (self.received, None)

    def missing(self) -> list[Gap]:
        """The gaps in the main transfer."""
        everything: list[Gap] = [(0, None)]
        gaps = self.main.missing() if self.main else everything
        if (size := self.expected_size) is None:
            return gaps
        return [(first, size - 1 if end is None else end) for first, end in gaps if first < size]

    def summary(self) -> dict[str, Any]:
        return {
            "verified": self.verified,
            "missing": self.missing(),
            "unfinished_transfers": sum(not each.verified for each in self._with_data()),
            "dropped_transfers": self._dropped,
            **super().summary(),
        }

    def close(self) -> None:
        for incoming in list(self._unfinished):
            self._remove(incoming).close()

    def _arrived(self, incoming: Incoming) -> None:
        """Called after each packet of `incoming`."""
        raise NotImplementedError

    def _take(self, packet: Plain | Numbered | Repair) -> None:
        if isinstance(packet, End) and self._digests.get(packet.transfer) != packet.digest:
            self._digests.pop(packet.transfer, None)  # in format 1, an edited file may keep its id
        if self.complete or packet.transfer in self._digests:
            return
        self._packets += 1
        if incoming := self._open.get(packet.transfer):
            self._unfinished.remove(incoming)
        else:
            incoming = Incoming(packet.transfer, self._folder, self._place, self._packets)
            self._open[packet.transfer] = incoming
        self._unfinished.append(incoming)
        incoming.last_heard = self._packets
        self.repaired += incoming.add(packet)
        if incoming.complete and not incoming.verified:
            del self._open[packet.transfer]  # the next pass starts afresh
            self._warn("a transfer arrived with the wrong SHA-256")
        self._arrived(incoming)
        if len(self._unfinished) > MOST_TRANSFERS:
            self._drop(self._droppable(spared=MOST_TRANSFERS // 2)[0])
        if self._packets % _DISK_CHECK_PACKETS == 0:
            while sum(each.disk_bytes for each in self._droppable(spared=1)) > MOST_DISK_BYTES:
                self._drop(self._droppable(spared=1)[0])

    def _droppable(self, spared: int) -> list[Incoming]:
        """The transfers but the chosen and the `spared` largest, the longest silent first."""
        safe = [self.chosen, *sorted(self._unfinished, key=_size, reverse=True)[:spared]]
        return [each for each in self._unfinished if each not in safe]

    def _drop(self, incoming: Incoming) -> None:
        if not self._dropped:
            limits = f"{MOST_TRANSFERS} at once and {MOST_DISK_BYTES >> 30} GiB of disk"
            self._warn(f"dropping unfinished transfers, to stay within {limits}")
        self._dropped += 1
        incoming.draft.discard()
        self._remove(incoming).close()

    @contextlib.contextmanager
    def _retiring(self, whole: Incoming) -> Iterator[Draft]:
        """Yield the draft of a whole transfer to be renamed, and ignore its packets from now on."""
        with contextlib.closing(self._remove(whole)):
            self._digests[whole.transfer] = whole.assembler.digest
            if len(self._digests) > _REMEMBERED:
                del self._digests[next(iter(self._digests))]
            yield whole.draft

    def _remove(self, incoming: Incoming) -> Incoming:
        self._unfinished.remove(incoming)
        if self._open.get(incoming.transfer) is incoming:
            del self._open[incoming.transfer]
        return incoming

    def _with_data(self) -> list[Incoming]:
        """The transfers of which any byte has arrived, the largest first."""
        return sorted(filter(_size, self._unfinished), key=_size, reverse=True)

    def _drop_others(self) -> None:
        """For an output with room for one transfer, once it has that."""
        if others := [each for each in self._with_data() if each is not self.chosen]:
            self._warn(f"unfinished transfers set aside: {len(others)}. A folder keeps them all")
        for incoming in others:
            incoming.draft.discard()

    def _incomplete(self, kept: str = "") -> Incomplete:
        """The error that says what the main transfer lacks, and then where its rest is `kept`."""
        if self.main is None and self.expected_size is None:
            return self._nothing_arrived()
        if gaps := self.missing():
            problem = f"missing bytes {_listed(gaps)}."
        elif self.main and self.main.end:
            problem = "every byte arrived, but the SHA-256 is wrong: did the file change?"
        else:
            problem = "the closing packets were lost."
        return Incomplete(f"incomplete: {problem}{kept}")

    def _keep_partials(self, wanted: Callable[[Incoming], Path]) -> str:
        """Save each unfinished transfer as `wanted(it)`.partial, and say so in words."""
        texts = [_keep(each, Path(f"{wanted(each)}.partial")) for each in self._with_data()]
        first, *others = [text for text in texts if text] or [""]
        return first + f" Other unfinished transfers lie beside it: {len(others)}." * bool(others)


def _keep(incoming: Incoming, wanted: Path) -> str:
    """Each step is tried, whatever became of the one before."""
    draft, text = incoming.draft, ", with zeros in the gaps."
    try:
        if (left_out := incoming.fill_draft()) is not None:
            text += f" Gaps too long to fill are left out, the first at byte {left_out}."
    except JobFailed as error:
        text = f", as far as it could be saved ({error})."
    if not draft.seek(0, 2):
        return ""
    with contextlib.suppress(JobFailed):  # then it has the name of a draft
        draft.rename(wanted)
    return f" What arrived is in {draft.path}{text}"


def _size(incoming: Incoming) -> int:
    return incoming.received


def _listed(gaps: list[Gap]) -> str:
    """
    >>> _listed([(0, 9), (20, 29), (40, 49), (60, 69), (80, None)])
    '0-9, 20-29, 40-49 and 2 more gaps'
    """
    text = ", ".join(f"{a}-{'end' if b is None else b}" for a, b in gaps[:_GAPS_SHOWN])
    more = len(gaps) - _GAPS_SHOWN
    return f"{text} and {more} more gap{'s' * (more > 1)}" if more > 0 else text
