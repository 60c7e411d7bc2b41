id: ofdm_im_slm
label: OFDM-IM SLM
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: raw
    default: scheme
-   id: oversampling
    label: Oversampling
    dtype: int
    default: 4

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }
-   label: index
    domain: stream
    dtype: byte
    optional: true

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }
- ${ 1 <= oversampling <= 8 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.slm(${scheme}.candidates, oversampling=${oversampling})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_oversampling(${oversampling})

documentation: |-
    The Candidate Generator and the PAPR Selector in one, and much faster.

    Input: vectors of N carriers.
    Output: the candidate with the lowest PAPR, and optionally its index.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.
      Oversampling: 1 to 8, to see the peaks between samples.

file_format: 1
