"""Runs the studies' commands in this process, which saves importing Matplotlib each time."""

import contextlib
import csv
import io

import numpy as np
import pytest
from gnuradio.ofdm_im.cli.main import main


def run(*arguments, status=0):
    """All that `ofdm-im` prints, once its exit status is checked."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        try:
            found = main(list(map(str, arguments)))
        except SystemExit as stop:
            found = stop.code
    assert found == status, printed.getvalue()
    return printed.getvalue()


def study(command, folder, *arguments, status=0):
    return run(command, "--out", folder, "--workers", 1, "--quiet", *arguments, status=status)


def local_cluster():
    """Two Dask workers on loopback. Its web ports would be on every interface by default."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False}
    web = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    return distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **local, **web
    )


def rows(path, **wanted):
    """The rows of a CSV file whose cells are as `wanted`."""
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(table, name):
    assert table
    return np.array([float(row[name] or "nan") for row in table])
