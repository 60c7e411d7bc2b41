"""Reading measured signals, as instruments, spreadsheets and other programs save them."""

import io
import json
import re

import numpy as np
import pytest
from gnuradio.ofdm_im.files.measurements import read_measured
from hypothesis import given
from hypothesis import strategies as st

X, Y = np.random.default_rng(5).normal(size=(2, 40, 2)).round(5) @ [1, 1j]
GROUPED = "".join(f"{x.real:,.2f};{x.imag:,.2f}\n" for x in 1e3 * X)
FOUR = "{x.real},{x.imag},{y.real},{y.imag}"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
TITLES = ["Messung Verstärker 3", "Sample rate{0}800000000", "", "Date{0}2024-03-01", "# I/Q, 1 µs"]


def read(tmp_path, contents, name="signal.csv"):
    (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return [each.samples for each in read_measured(tmp_path / name)]


def lines(row, header=None):
    body = [row.format(t=t, x=x, y=y) for t, (x, y) in enumerate(zip(X, Y, strict=True))]
    return "\n".join(body if header is None else [header, *body]) + "\n"


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    spelling=st.sampled_from(["{:.5f}", "{:+.6E}", "{:.5f} ", '"{:.5f}"']),
    titles=st.lists(st.sampled_from(TITLES), max_size=4),
    header=st.sampled_from([None, ["I", "Q"], ["Real", "Imag"], ["CH1 (V)", "CH2 (V)"]]),
    padding=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    empty_rows=st.integers(0, 3),
    encoding=st.sampled_from(ENCODINGS),
)
def test_a_csv_file_reads_the_same_however_it_was_saved(
    tmp_path, marks, spelling, titles, header, padding, newline, empty_rows, encoding
):
    delimiter, point = marks
    table = [[spelling.format(part).replace(".", point) for part in (x.real, x.imag)] for x in X]
    table = [header] * bool(header) + table + [["", ""]] * empty_rows
    rows = [title.format(delimiter) for title in titles]
    rows += [delimiter.join(row) + delimiter * padding for row in table]
    (signal,) = read(tmp_path, newline.join(rows).encode(encoding))
    assert np.allclose(signal, X)


@pytest.mark.parametrize(
    ("contents", "expected"),
    [
        (lines("{x.imag},{x.real}", "Q,I"), [X]),
        (lines("{x.real},{x.imag}", "I/Q data,channel 1"), [X]),
        (lines("{t}e-9,{x.real},{x.imag}", "Time,I,Q"), [X]),
        (lines("{t},{x.real},{x.imag}"), [X]),
        (lines("{x.real}{x.imag:+}i"), [X]),
        (lines(" {x}"), [X]),
        (lines("{x.real},{x.imag}", "I,Q") + "End of data\n", [X]),
        (lines('"{x.real}","{x.imag}"').replace(".", ","), [X]),
        (lines("{x.real},{x.imag},{y.real},{y.imag}"), [X, Y]),
        (lines("{y.real},{y.imag},{x.real},{x.imag}", "I_out,Q_out,I_in,Q_in"), [X, Y]),
        (lines("{y.real},{y.imag},{x.real},{x.imag}", "Vout_re,Vout_im,Vin_re,Vin_im"), [X, Y]),
        (lines("{x.real},{y.real},{x.imag},{y.imag}", "inI,outI,inQ,outQ"), [X, Y]),
        (lines("{y.imag},{y.real},{x.imag},{x.real}", "QOUT,IOUT,QIN,IIN\nV,V,V,V"), [X, Y]),
        (lines("{x.real},{y.real},{x.imag},{y.imag}", "I1,I2,Q1,Q2"), [X, Y]),
        (lines("{x.real},{x.imag},{y.real},{y.imag}", "CH1,CH2,CH3,CH4"), [X, Y]),
        (lines("{y.real} {y.imag} {x.real} {x.imag}", "# y_re y_im x_re x_im"), [X, Y]),
        (lines("{x.real} {x.imag}", "I and Q of the capture"), [X]),
        (lines("{y},{x}", "PA output,reference"), [X, Y]),
        (npy(X), [X]),
        (npy(X.astype(">c8")[None]), [X]),
        (npy(np.c_[X.real, X.imag]), [X]),
        (npy([X.real, X.imag]), [X]),
        (npy(np.c_[X, Y]), [X, Y]),
    ],
    ids=range(23),
)
def test_the_columns_are_found(tmp_path, contents, expected):
    name = "signal.npy" if isinstance(contents, bytes) else "signal.csv"
    assert np.allclose(read(tmp_path, contents, name), expected)


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale"), [("cf32_le", "<f4", 1), ("ci16_be", ">i2", 2**15)]
)
def test_sigmf_from_another_program_reads(tmp_path, datatype, dtype, scale):
    (np.c_[X.real, X.imag] / 8 * scale).astype(dtype).tofile(tmp_path / "a.sigmf-data")
    meta = json.dumps({"global": {"core:datatype": datatype, "core:version": "1.0.0"}})
    assert np.allclose(read(tmp_path, meta, "a.sigmf-meta"), [X / 8], atol=1e-4)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "is empty"),
        ("I,Q\n", "columns of plain numbers"),
        (lines("{x.real}"), "1 columns"),
        (lines("{x.real},{x.imag}", "Magnitude,Phase"), "Export I and Q"),
        (lines("{x.real},{x.imag}") + "0.5\n1,2\n", "line 41 has '0.5'"),
        (lines("{x.real},{x.imag}") + "nan,1\n1,2\n", "line 41 has 'nan,1'"),
        (lines("{x.real},{x.imag}") + "#DIV/0!,1\n1,2\n", "line 41 has '#DIV/0!,1'"),
        (lines("{x.real},{x.imag}", "I,Q\nn/a,0.5"), "line 2 has 'n/a,0.5'"),
        (lines("{x.real},{x.imag}", "0.5,"), "line 1 has '0.5,'"),
        ("1,234;567\n-89;2,345\n" * 20, "thousands separator"),
        (re.sub(r"-([\d.]+)", r"(\1)", lines("{x.real},{x.imag}")), "a minus in front"),
        (re.sub(r"-([\d.]+)", r"\1-", lines("{x.real},{x.imag}")), "a minus in front"),
        (lines("{x.real},{x.imag}", "(0.5),(0.25)"), "cannot read '\\(0.5"),
        (GROUPED, "thousands separator"),
        (GROUPED.translate({ord(","): ".", ord("."): ","}), "thousands separator"),
        (GROUPED.translate({ord(","): "\u202f", ord("."): ","}), "thousands separator"),
        (lines(FOUR, "after_I,after_Q,before_I,before_Q"), "leave doubt"),
        (lines(FOUR, "Output,,Input,\nI,Q,I,Q"), "leave doubt"),
        (lines(FOUR, "I_in,Q_out,I_out,Q_in"), "leave doubt"),
        (lines(FOUR, "I2,Q2,I1,Q1"), "leave doubt"),
        (lines(FOUR, "x1,y1,x2,y2"), "leave doubt"),
        (lines("{x},{y}", "measured,ideal"), "leave doubt"),
        (b"PK\x03\x04workbook", "Save the samples as CSV"),
        (X.astype(np.complex64).tobytes() + bytes(8), "--format"),
        (npy(X)[:-9], "damaged"),
        (npy(np.array([{}, {}])), "Python objects"),
    ],
    ids=range(26),
)
def test_a_file_that_cannot_be_read_is_named_with_its_fault(tmp_path, contents, message):
    with pytest.raises(ValueError, match=f"signal.csv: .*{message}"):
        read(tmp_path, contents)


@pytest.mark.parametrize(
    ("name", "clean"),
    [
        ("a.csv", lines("{x.real};{x.imag}", '"I";"Q"').encode()),
        ("a.npy", npy(X[:12])),
        ("a.sigmf-meta", b'{"global": {"core:datatype": "ci8", "core:num_channels": 1}}'),
    ],
    ids=["csv", "npy", "sigmf"],
)
@given(edits=st.lists(st.tuples(st.integers(0, 140), st.integers(0, 3), st.binary(max_size=3))))
def test_a_damaged_file_gives_samples_or_an_error_that_names_it(tmp_path, name, clean, edits):
    damaged = bytearray(clean)
    for position, length, new in edits:
        damaged[position : position + length] = new
    (tmp_path / "a.sigmf-data").write_bytes(bytes(range(100)))
    try:
        signals = read(tmp_path, bytes(damaged), name)
    except ValueError as error:
        assert name in str(error)
    else:
        assert all(signal.ndim == 1 and signal.dtype.kind == "c" for signal in signals)


def test_an_array_may_be_larger_than_a_text_whatever_the_case_of_its_ending(tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.ofdm_im.files.measurements._MOST_TEXT_BYTES", 100)
    np.save(contents := io.BytesIO(), X)
    assert np.array_equal(read(tmp_path, contents.getvalue(), "SIGNAL.NPY"), [X])
