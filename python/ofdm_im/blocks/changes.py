"""How a change of settings travels down a running flowgraph."""

import pmt

#: The key of a tag on the first item that was made with new settings. It resets the probes.
CHANGE = pmt.intern("ofdm_im_change")
