id: ofdm_im_side_information_inserter
label: OFDM-IM Side Info Inserter
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: raw
    default: scheme

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.count * scheme.carriers }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.count * scheme.fft_size }

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.side_information_inserter(${scheme}.modulation, ${scheme}.candidates)
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})

documentation: |-
    Puts each candidate on the grid of the FFT, with guards, a null at DC, two pilots and six carriers that name it. This comes before the selector, so that it judges what is really sent.

    Input: vectors of U·N.
    Output: vectors of U·F, where F is scheme.fft_size.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.

file_format: 1
