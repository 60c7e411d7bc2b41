id: ofdm_im_side_information_detector
label: OFDM-IM Side Info Detector
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: raw
    default: scheme
-   id: noise
    label: Noise power
    dtype: real
    default: 0.1
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.fft_size }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }
-   label: index
    domain: stream
    dtype: byte

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }
- ${ noise > 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.side_information_detector(${scheme}.modulation, ${scheme}.candidates, noise=${noise})

documentation: |-
    Finds which candidate was sent. Where the side information is unsure, the data carriers vote.

    Input: equalised vectors of F carriers, at the level that the Side Info Inserter gave them.
    Output: the N data carriers, and the index of their candidate.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.
      Noise power: on a carrier, where an active one has power 1. A rough value will do.

file_format: 1
