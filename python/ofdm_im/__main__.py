"""`python -m gnuradio.ofdm_im` is the `ofdm-im` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
