"""Every public function and method converts or refuses its arrays before a kernel sees them."""

import contextlib
import dataclasses
import functools
import inspect
import re
import sys

import numba
import numpy as np
import pytest
from commands import ROOT
from gnuradio import ofdm_im as o
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from surface import public_callables

RNG = np.random.default_rng(1)
IM = o.IndexModulation(4, 2, 4)
SLM = o.CandidateSet.random(IM, 4)
BLOCKS = (RNG.normal(size=(24, 16, 2)) @ [1, 1j]).astype(np.complex64)
SIGNAL = BLOCKS.ravel() / 8
INDEX = RNG.integers(4, size=24)
PAYLOAD = np.arange(20, dtype=np.uint8)
LEVELS = np.linspace(0, 1, 9, dtype=np.float32)
TABLES = {
    "patterns": np.array([[0, 1], [2, 3]]),
    "constellation": np.array([1, -1], np.complex64),
    "idle_constellation": np.array([2j, -2j], np.complex64),
}
CHANNEL = {"blocks": BLOCKS, "gain": BLOCKS[0], "noise": np.abs(BLOCKS[1])}
MODEL = o.MemoryPolynomial.load(ROOT / "tests/fixtures/amplifier-v2.json")
DRIVE = o.Drive.load(ROOT / "tests/fixtures/drive-v1.json")
PADDED = np.pad(SIGNAL, 400)
STATION = o.Station()
FRAME = np.pad(o.modulate(PAYLOAD), 300)


def mapped(im):
    return im.map(np.ones(im.bits_per_block))


def stored(chunk):
    receiver = o.Demodulator()
    receiver.store(chunk)
    return receiver.process()


#: For each callable: a function of its arrays, and good values for them.
CALLS = {
    "Alphabet.__init__": (
        lambda patterns: dataclasses.replace(IM.alphabet, patterns=patterns).patterns,
        {"patterns": TABLES["patterns"]},
    ),
    "AmplifierModel.__call__": (o.Rapp(), {"samples": SIGNAL}),
    "AmplifierModel.likely_errors": (o.Rapp().likely_errors, {"samples": SIGNAL}),
    "AmplifierModel.steady_output": (MODEL.steady_output, {"amplitudes": LEVELS}),
    "CandidateSet.__init__": (
        lambda **tables: o.CandidateSet(**tables).search(BLOCKS),
        {"phases": SLM.phases, "permutations": SLM.permutations},
    ),
    "CandidateSet.apply": (SLM.apply, {"blocks": BLOCKS, "index": INDEX}),
    "CandidateSet.expand": (SLM.expand, {"blocks": BLOCKS}),
    "CandidateSet.invert": (SLM.invert, {"sent": BLOCKS, "index": INDEX}),
    "CandidateSet.search": (SLM.search, {"blocks": BLOCKS}),
    "CandidateSet.select": (SLM.select, {"blocks": BLOCKS}),
    "Demodulator.feed": (lambda samples: o.Demodulator().feed(samples), {"samples": FRAME}),
    "Demodulator.store": (stored, {"chunk": FRAME}),
    "Drive.__call__": (DRIVE, {"samples": SIGNAL}),
    "Drive.process": (DRIVE.process, {"samples": PADDED}),
    "Drive.process_for_radio": (DRIVE.process_for_radio, {"samples": PADDED}),
    "FrontEnd.down": (o.FrontEnd(1e6, 2.5e6).down, {"samples": SIGNAL}),
    "FrontEnd.up": (o.FrontEnd(1e6, 2.5e6).up, {"samples": SIGNAL}),
    "IndexModulation.__init__": (lambda **t: mapped(o.IndexModulation(4, 2, 4, **t)), TABLES),
    "IndexModulation.demap": (IM.demap, CHANNEL),
    "IndexModulation.map": (IM.map, {"bits": RNG.integers(2, size=(3, 24), dtype=np.uint8)}),
    "IndexModulation.soft_bits": (IM.soft_bits, CHANNEL),
    "Layout.spread_out": (o.Layout(8).spread_out, {"carriers": BLOCKS}),
    "MemoryPolynomial.__call__": (MODEL, {"samples": SIGNAL}),
    "MemoryPolynomial.__init__": (
        lambda coefficients: o.MemoryPolynomial(coefficients)(SIGNAL),
        {"coefficients": BLOCKS[:3, :2]},
    ),
    "MemoryPolynomial.likely_errors": (MODEL.likely_errors, {"samples": SIGNAL}),
    "OverlapStream.feed": (lambda samples: DRIVE.stream().feed(samples), {"samples": SIGNAL}),
    "PeakReducer.process": (lambda samples: o.PeakReducer().process(samples), {"samples": PADDED}),
    "Saleh.__call__": (o.Saleh(), {"samples": SIGNAL}),
    "Scheme.build": (lambda **tables: mapped(o.Scheme.build(4, **tables).modulation), TABLES),
    "Selector.__call__": (SLM.selector(4), {"blocks": BLOCKS}),
    "Selector.__init__": (
        lambda **tables: o.Selector(**tables, oversampling=2)(BLOCKS),
        {"phases": SLM.phases, "source": SLM.permutations},
    ),
    "SoftLimiter.__call__": (o.SoftLimiter(9), {"samples": SIGNAL}),
    "Station.exchange": (lambda heard: len(STATION.exchange(heard)), {"heard": SIGNAL}),
    "Station.listen": (STATION.listen, {"heard": SIGNAL}),
    "Station.send": (STATION.send, {"payload": PAYLOAD}),
    "amplify": (lambda samples: o.amplify(samples, MODEL, 3), {"samples": SIGNAL}),
    "candidate_covariance": (
        functools.partial(o.candidate_covariance, SLM, 0, 1),
        {"active": np.arange(16) % 2},
    ),
    "ccdf": (o.ccdf, {"values": SIGNAL.real, "thresholds": LEVELS}),
    "demodulate": (o.demodulate, {"samples": FRAME}),
    "fit_hpa": (
        lambda **pair: o.fit_hpa(**pair, delay=0)(SIGNAL),
        {"measured_in": SIGNAL[:200], "measured_out": o.Saleh()(SIGNAL[:200])},
    ),
    "gaussian_ccdf": (functools.partial(o.gaussian_ccdf, carriers=4), {"threshold_db": LEVELS}),
    "independent_ccdf": (functools.partial(o.independent_ccdf, count=4), {"single": LEVELS}),
    "modulate": (o.modulate, {"payload": PAYLOAD}),
    "mu": (o.mu, {"first": SLM.permutations[1], "second": SLM.permutations[2]}),
    "oversample": (o.oversample, {"blocks": BLOCKS}),
    "papr_db": (functools.partial(o.papr_db, mean_power=1), {"signal": BLOCKS}),
    "pattern_correlation": (o.pattern_correlation, {"blocks": BLOCKS}),
    "reduce_peaks": (o.reduce_peaks, {"samples": SIGNAL}),
    "stream_papr_db": (o.stream_papr_db, {"samples": SIGNAL}),
    "transmitter.send": (lambda payload: o.transmitter().send(payload), {"payload": PAYLOAD}),
}
#: These only hold the arrays that the receiver or a study reports.
HOLDERS = {"LostFrame.__init__", "MethodResult.__init__", "Packet.__init__"}
#: A kernel reads a fixed number of these arrays' columns, so no other number may pass.
FIXED_WIDTH = ("CandidateSet", "IndexModulation.map", "IndexModulation.soft", "Layout", "Selector")


def unaligned(array):
    return np.frombuffer(bytearray(b"\0" + array.tobytes()), array.dtype, offset=1).reshape(
        array.shape
    )


def read_only(array):
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


FORMS = {
    "wider": lambda x: x.astype(np.result_type(x, np.float64)),
    "big-endian": lambda x: x.astype(x.dtype.newbyteorder(">")),
    "with gaps": lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    "backwards": lambda x: np.flip(np.flip(x).copy()),
    "by columns": np.asfortranarray,
    "read-only": read_only,
    "unaligned": unaligned,
    "a list": np.ndarray.tolist,
}


def kernel_versions():
    """How many kinds of arguments the kernels have been compiled or loaded for."""
    modules = [m for name, m in [*sys.modules.items()] if name.startswith(o.__name__)]
    values = (value for module in modules for value in vars(module).values())
    return {v: len(v.signatures) for v in values if isinstance(v, numba.core.dispatcher.Dispatcher)}


@contextlib.contextmanager
def no_kernel_sees_a_new_type():
    before = kernel_versions()
    yield
    assert not [k for k, count in kernel_versions().items() if count > max(1, before.get(k, 0))]


def test_every_public_callable_that_takes_an_array_is_tried():
    array = re.compile(r"ndarray|Array|Samples|Floats|Integers|Bits|Payload")
    taking_arrays = {}
    for name, function in public_callables().items():
        for parameter in inspect.signature(function).parameters.values():
            kind = str(parameter.annotation)
            if "Callable" not in kind and array.search(kind):
                taking_arrays.setdefault(name, set()).add(parameter.name)
    tried = {name: set(arrays) for name, (_, arrays) in CALLS.items()}
    assert {name: each for name, each in taking_arrays.items() if name not in HOLDERS} == tried


@pytest.mark.parametrize("name", CALLS)
def test_the_same_numbers_in_another_form_give_the_same_result(name):
    function, arrays = CALLS[name]
    expected = function(**{key: array.copy() for key, array in arrays.items()})
    for form, change in FORMS.items():
        if "payload" in arrays and form in ("wider", "a list"):  # only bytes are a payload
            with pytest.raises(ValueError, match="payload must be bytes"):
                function(payload=change(PAYLOAD))
            continue
        changed = {key: change(array.copy()) for key, array in arrays.items()}
        with no_kernel_sees_a_new_type():
            result = function(**changed)
        if isinstance(expected, np.ndarray | float | tuple):
            assert np.allclose(result, expected, rtol=1e-4, atol=1e-5), form
        else:
            assert np.array_equal(result, expected), form
        assert all(np.array_equal(changed[key], arrays[key]) for key in arrays), form


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=10)
@given(
    shape=array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=7),
    dtype=st.sampled_from(["?", "i1", "u8", "f2", "f8", "c16", "U3", "O", "M8[s]"]),
)
@example(shape=(0,), dtype="f8")
@example(shape=(0, 3), dtype="f8")
@example(shape=(3, 0), dtype="f8")
@example(shape=(), dtype="c16")
@example(shape=(2, 3), dtype="c16")
@example(shape=(3,), dtype="U3")
def test_any_other_array_is_used_or_refused(name, shape, dtype):
    function, arrays = CALLS[name]
    for key in arrays:
        with no_kernel_sees_a_new_type(), contextlib.suppress(ValueError):
            function(**arrays | {key: np.ones(shape, dtype)})


@pytest.mark.parametrize("name", [name for name in CALLS if name.startswith(FIXED_WIDTH)])
def test_a_column_too_few_or_too_many_is_refused(name):
    function, arrays = CALLS[name]
    for key, array in arrays.items():
        for changed in (array[..., :-1], np.concatenate([array, array[..., :1]], axis=-1)):
            with pytest.raises(ValueError, match=f"{key}|shape|from 0 to"):
                function(**arrays | {key: changed})


def test_a_table_that_points_outside_the_block_is_refused():
    for wrong in (-1, 16, 0.5, np.nan):
        with pytest.raises(ValueError, match="source must hold whole numbers from 0 to 15"):
            o.Selector(SLM.phases, np.where(SLM.permutations == 3, wrong, SLM.permutations), 1)
