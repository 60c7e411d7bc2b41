"""Keeps the program alive when a radio's driver throws an exception that C++ cannot catch.

GNU Radio calls a block's `stop` from a destructor, and drivers have threads of their own. An
exception in either place, as from an unplugged USRP, leads to `std::terminate`, which aborts the
process. A handler for that must never return, but it need not end the process. This one notes the
failure and puts its thread to sleep for good, so that the main thread can save what it has.
The flowgraph then never ends, and so the dead radio is never freed either.
"""

import contextlib
import ctypes
import os
import threading

from gnuradio.gr import gr_python

MESSAGE = "the radio's driver failed. Check its cable and power, and see the messages above"
#: The threads that have been put to sleep.
failed_threads: list[int] = []


@ctypes.CFUNCTYPE(None)
def _on_terminate() -> None:
    if threading.get_ident() == threading.main_thread().ident:  # nobody is left to carry on
        os.write(2, f"ofdm-im: {MESSAGE}\n".encode())
        os._exit(1)
    failed_threads.append(threading.get_ident())
    threading.Event().wait()


def survive_driver_errors() -> None:
    """From now on. Each new top block puts GNU Radio's own handler back, which aborts."""
    with contextlib.suppress(AttributeError):  # Windows has other names for these functions
        libraries = ctypes.CDLL(gr_python.__file__)  # and with it the C++ library that it uses
        libraries["_ZSt13set_terminatePFvvE"](_on_terminate)  # std::set_terminate
