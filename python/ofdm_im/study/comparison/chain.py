"""Runs a method's stages at both ends of a link, and checks all that they return."""

import hashlib
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...arrays import Floats, Integers, Samples
from ...dsp.index_modulation import IndexModulation
from .methods.signals import OVERSAMPLING, carriers_of, power, signal_of
from .stages import Function, Stage, blamed_on, stages_of

MOST_GAIN_DB = 80  # by which a method may raise or lower the mean power
_MOST_SIDE_BITS = 62
_TRIAL_CARRIERS = 4096  # in the blocks on which a chain is first tried


class Sent(NamedTuple):
    """What a chain makes of a batch of blocks."""

    signal: Samples  # (count, 4N)
    power: float  # its mean
    sides: list[Integers]  # the side information of each stage, (count,)
    side_bits: int  # for a block, of all stages
    seconds: float  # of this thread's processor time


@dataclass(frozen=True)
class Chain:
    """A method's stages, in the order in which they change a block. The last is a detector."""

    name: str
    im: IndexModulation
    stages: tuple[Stage, ...]
    side_bits: int = 0
    trial_digest: str = ""  # changes with the data files that a method reads, for the checkpoints

    @classmethod
    def tried(
        cls, name: str, method: Any, im: IndexModulation, detector: str, slm: Mapping[str, Any]
    ) -> "Chain":
        """The chain for `method`, once it has worked on a few blocks, so that errors come early."""
        with blamed_on(name):
            chain = cls(name, im, tuple(stages_of([method, detector], im, slm)))
        blocks = im.random_blocks(np.random.default_rng(0), max(2, _TRIAL_CARRIERS // im.carriers))
        sent = chain.transmit(blocks, seed=0)
        receiver, noise = Receiver(chain, sent, seed=0), np.full(blocks.shape, sent.power, "f")
        soft = receiver.detect(*receiver.undo(carriers_of(sent.signal), noise))
        digest = hashlib.sha256(sent.signal.tobytes() + soft.tobytes()).hexdigest()
        return replace(chain, side_bits=sent.side_bits, trial_digest=digest)

    def build(self, seed: int) -> list[Any]:
        return [stage.build(self.im, seed + i) for i, stage in enumerate(self.stages)]

    def transmit(self, blocks: Samples, seed: int) -> Sent:
        """A stage that follows a time signal gets the part of it that lies in the band."""
        count, carriers = blocks.shape
        out, sides, side_bits, seconds = blocks, [], 0, 0.0
        with blamed_on(self.name):
            for stage in self.build(seed):
                side: Any = np.zeros(count, int)
                bits = getattr(stage, "side_bits", 0)
                if hasattr(stage, "transmit"):
                    given = out.copy() if out.shape == blocks.shape else carriers_of(out)
                    seconds -= time.thread_time()
                    result = stage.transmit(given)
                    seconds += time.thread_time()
                    shapes = [blocks.shape, (count, OVERSAMPLING * carriers)]
                    if isinstance(stage, Function):
                        shapes.pop()
                    result, side = result if isinstance(result, tuple) else (result, side)
                    out = _checked("what it sends", result, shapes, np.complex64)
                bits = checks.whole("side_bits", bits, 0, _MOST_SIDE_BITS)
                what = f"side information needs a class with enough side_bits. With {bits}, it"
                side = checks.indices(what, side, 2**bits)
                sides.append(_checked("its side information", side, [(count,)], np.int64))
                side_bits += bits
            if self.trial_digest and side_bits != self.side_bits:
                raise ValueError("side_bits must be the same for all blocks")
            mean_power = float(np.mean(power(out.astype(complex))))
            gain = mean_power / self.im.mean_power
            if not 10 ** (-MOST_GAIN_DB / 10) < gain < 10 ** (MOST_GAIN_DB / 10):
                raise ValueError(
                    f"it sends {gain:.3g} times the blocks' power. Stay within {MOST_GAIN_DB} dB"
                )
        signal = signal_of(out) if out.shape == blocks.shape else out
        return Sent(signal, mean_power, sides, side_bits, seconds)


class Receiver:
    """The other end. It has objects of its own, and gets only the side information from `sent`."""

    def __init__(self, chain: Chain, sent: Sent, seed: int) -> None:
        self._chain, self._sides = chain, sent.sides
        with blamed_on(chain.name):
            self._stages = chain.build(seed)

    def undo(self, blocks: Samples, noise: Floats) -> tuple[Samples, Floats]:
        """Equalised blocks (count, N) and their noise powers, after each stage's `receive`."""
        shape = blocks.shape
        with blamed_on(self._chain.name):
            for stage, side in zip(self._stages[::-1], self._sides[::-1], strict=True):
                if not hasattr(stage, "receive"):
                    continue
                result = stage.receive(blocks.copy(), noise.copy(), side.copy())
                blocks, noise = result if isinstance(result, tuple) else (result, noise)
                blocks = _checked("what receive returns", blocks, [shape], np.complex64)
                noise = _checked("the noise from receive", noise, [shape, (shape[0], 1)], "f")
                if noise.min() < 0:
                    raise ValueError("the noise from receive is a power, and must not be negative")
                noise = np.broadcast_to(noise, shape)
        return blocks, noise

    def detect(self, blocks: Samples, noise: Floats) -> Any:
        """From the first stage that has a detector: soft bits as floats, or else bits as bytes."""
        stage = next(stage for stage in self._stages if hasattr(stage, "detect"))
        shape = len(blocks), self._chain.im.bits_per_block
        with blamed_on(self._chain.name):
            result = checks.numeric("what detect returns", stage.detect(blocks, np.array(noise)))
            if result.dtype.kind in "fc" and not np.all((result == 0) | (result == 1)):
                return _checked("what detect returns", result, [shape], np.float32)
            bits = checks.indices("the bits from detect", result, 2)
            return _checked("what detect returns", bits, [shape], np.uint8)


def _checked(what: str, result: Any, shapes: list[tuple[int, ...]], dtype: Any) -> Any:
    if result is None:
        raise ValueError(f"{what} is None. Is a return missing?")
    array = checks.numeric(what, result)
    if array.shape not in shapes:
        raise ValueError(f"{what} has the shape {array.shape}, not {' or '.join(map(str, shapes))}")
    if array.dtype.kind == "c" and np.dtype(dtype).kind != "c":
        raise ValueError(f"{what} must be real, and is complex")
    with np.errstate(over="ignore"):
        array = array.astype(dtype, copy=False)
    if not np.isfinite(array).all():
        raise ValueError(f"{what} holds NaN or infinite values")
    return array
