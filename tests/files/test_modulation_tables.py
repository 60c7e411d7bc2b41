"""Tables of patterns and constellations, as people type and save them."""

import numpy as np
import pytest
from gnuradio.ofdm_im.files.modulation_tables import (
    read_patterns,
    read_permutations,
    read_phases,
    read_points,
)
from hypothesis import given
from hypothesis import strategies as st

CYCLIC = [[0, 1], [1, 2], [2, 3], [0, 3]]
POINTS = [1 + 1j, -1.414 + 0j, 1j, 1 - 1j]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table").write_bytes(text.encode(encoding))
        return tmp_path / "table"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n1,2\n2,3\n0,3\n",
        "My table\r\nfirst;second\r\n0;1\r\n\r\n1;2\r\n2;3\r\n0;3\r\nEnd of table",
        "# from the paper\n1 2\n2 3\n3 4\n1 4",
        "1 1 0 0\n0 1 1 0\n0 0 1 1\n1 0 0 1\n",
        "[[0, 1], [1, 2], [2, 3], [0, 3]]",
        "[\n [\n  0,\n  1\n ],\n [1,2],[2,3],\n [0,3]\n]",
        "table = np.array([[0, 1],  # first\n  [1, 2],\n  [2, 3],\n  [0, 3]], dtype=np.int64)",
        "[[0 1]\n [1 2]\n [2 3]\n [0 3]]",
        "T = [1 2; 2 3; 3 4; 1 4];",
        "{1, 2}\n{2, 3}\n{3, 4}\n{1, 4}",
        "(0, 1)\n(1, 2)\n(2, 3)\n(0, 3)",
        "bits,a,b\n00,1,2\n01,2,3\n11,1,4\n10,3,4",
        "first,second,bits\n1,2,00\n2,3,01\n1,4,11\n3,4,10",
        "1,2,00\n2,3,01\n1,4,11\n3,4,10",
        "No.;first;Index bits;second\n1;1;0;2\n2;2;1;3\n3;1;11;4\n4;3;10;4",
        "00 0 1\n01 1 2\n10 2 3\n11 0 3",
        ",a,b\n0,0,1\n1,1,2\n2,2,3\n3,0,3",
        "0.000e+00 1.000e+00\n1.000e+00 2.000e+00\n2.000e+00 3.000e+00\n0.000e+00 3.000e+00",
    ],
)
def test_patterns_read_the_same_in_each_form(saved, text):
    for n, encoding in (None, "utf-8-sig"), (4, "utf-16"):
        positions, size, _ = read_patterns(saved(text, encoding), n)
        assert (positions.tolist(), size) == (CYCLIC, 4)


def test_positions_without_a_zero_count_from_1_only_if_they_reach_n(saved):
    assert read_patterns(saved("1\n3"), 3) == (pytest.approx(np.c_[[0, 2]]), 3, "counted from 1")
    assert read_patterns(saved("1\n3"), 8) == (pytest.approx(np.c_[[1, 3]]), 8, "counted from 0")


@pytest.mark.parametrize(
    "text",
    [
        "1,1\n-1.414,0\n0,1\n1,-1",
        "Q;I\n1;1\n0;-1,414\n1;0\n-1;1",
        "label\tre\tim\n11\t1\t-1\n00\t1\t1\n01\t-1.414\t0\n10\t0\t1",
        "I,Q,bits\n1,-1,11\n1,1,00\n-1.414,0,01\n0,1,10",
        "1+1j\n-1.414\n1j\n1-1j",
        "1 + 1i\n-1.414 + 0i\n0 + 1i\n1 - 1i",
        " (1.0e+00+1.0e+00j)\n (-1.414e+00+0.0e+00j)\n (0.0e+00+1.0e+00j)\n (1.0e+00-1.0e+00j)",
        "1+j, -1.414, j, 1-j",
        "[(1+1j), (-1.414+0j),\n 1j, (1-1j)]",
        "[ 1.   +1.j -1.414+0.j  0.   +1.j  1.   -1.j]",
        "[[1, 1], [-1.414, 0], [0, 1], [1, -1]]",
        "c = [1+i; -1.414; 1i; 1-i];",
    ],
)
def test_points_read_the_same_in_each_form(saved, text):
    assert read_points(saved(text)).tolist() == POINTS


def test_real_points_a_single_point_and_arrays_from_numpy_are_read(saved, tmp_path):
    assert read_points(saved("1, -1")).tolist() == read_points(saved("1\n-1")).tolist() == [1, -1]
    assert read_points(saved("1 -1j 2 -2j")).tolist() == [1, -1j, 2, -2j]
    assert read_points(saved("I,Q\n1,-1")).tolist() == [1 - 1j]
    np.save(tmp_path / "points.npy", POINTS)
    np.save(tmp_path / "patterns.npy", CYCLIC)
    assert read_points(tmp_path / "points.npy").tolist() == POINTS
    assert read_patterns(tmp_path / "patterns.npy").positions.tolist() == CYCLIC


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_patterns, "", "empty"),
        (read_patterns, "0,1\n1,2\n2,3", "3 patterns"),
        (read_patterns, "0,1\n1,2\nx\n2,3\n0,3", "line 3"),
        (read_patterns, "0,1\n1\n2,3\n0,3", "line 2"),
        (read_patterns, "0,1\n1,2.5", "whole numbers"),
        (read_patterns, "1 1 0\n0 0 1", "equally many ones"),
        (lambda path: read_patterns(path, 4), "0,1\n2,4", "position 4 is outside"),
        (read_points, "1,2,3\n4,5,6", "each row's bits or number"),
        (read_patterns, "a,b,Wort\n1,2,0\n2,3,1\n3,4,10\n1,4,11", "may be bits"),
        (read_points, "I,Q,weight\n0,1,5\n1,0,5", "two columns"),
        (read_points, "1;(1)\n(1);1", "a minus in front"),
        (read_points, "1,2,3,4\n4,5,6,7", "two columns"),
        (lambda path: read_phases(path, 2), "0,3.14\n0,0", "In place of an angle"),
        (lambda path: read_phases(path, 3), "1,1\n1,-1", "a row of 3 numbers"),
        (lambda path: read_permutations(path, 2), "0,1\n1,1", "permutation 2 must name each"),
        (read_points, "magnitude,phase\n1,0\n1,90", "I and Q"),
    ],
)
def test_a_bad_table_is_refused_by_name(saved, read, text, message):
    with pytest.raises(ValueError, match=f"table: .*{message}"):
        read(saved(text))


@given(st.text("0123.,;\n []{}()+-ij#e", max_size=30))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "typed").write_text(text)
    for read in read_points, lambda path: read_patterns(path).positions:
        try:
            assert len(read(path)).bit_count() == 1
        except ValueError as error:
            assert str(error).startswith(f"{path}: ")


def test_an_array_with_a_damaged_header_is_refused_by_name(folder):
    np.save("points.npy", [1, -1])
    damaged = (folder / "points.npy").read_bytes().replace(b"), }", b" , {")
    (folder / "points.npy").write_bytes(damaged)
    with pytest.raises(ValueError, match=r"points\.npy: is damaged"):
        read_points("points.npy")


@given(
    st.lists(st.permutations(range(5)), min_size=1, max_size=4), st.booleans(), st.integers(0, 1)
)
def test_candidates_read_as_rows_or_columns_and_from_0_or_1(tmp_path, moves, as_columns, first):
    phases = np.exp(1j * np.array(moves))
    for name, table, spelling in ("moves", np.add(moves, first), "%d"), ("phases", phases, "%.2f"):
        np.savetxt(tmp_path / name, table.T if as_columns else table, spelling, ",")
    assert read_permutations(tmp_path / "moves", 5).tolist() == moves
    assert np.allclose(read_phases(tmp_path / "phases", 5), phases, atol=0.01)
