id: ofdm_im_inverse_slm
label: OFDM-IM Inverse SLM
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
    vlen: ${ scheme.carriers }
-   label: index
    domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.inverse_slm(${scheme}.candidates)

documentation: |-
    Undoes a candidate's phases and its permutation.

    Input: vectors of N carriers, and the index of each one's candidate.
    Output: vectors of N carriers, as the Mapper made them.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.

file_format: 1
