id: ofdm_im_candidate_generator
label: OFDM-IM Candidate Generator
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

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.count * scheme.carriers }

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.candidate_generator(${scheme}.candidates)
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})

documentation: |-
    Makes the U candidates of each block: a permutation, then a phase sequence.

    Input: vectors of N carriers.
    Output: vectors of U·N, one candidate after another.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.

file_format: 1
