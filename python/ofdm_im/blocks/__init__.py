"""GNU Radio glue: buffers, tags and messages around the objects of `dsp` and `link`."""

try:
    import pmt  # noqa: F401
    from gnuradio import gr  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"the blocks need GNU Radio 3.10, which this Python cannot import ({error}). Install it "
        "with `sudo apt install gnuradio` or `conda install -c conda-forge gnuradio`, and use its "
        "Python or a venv made from it with --system-site-packages. `ofdm-im doctor` says more"
    ) from None
