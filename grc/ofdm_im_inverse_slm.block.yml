id: ofdm_im_inverse_slm
label: OFDM-IM Inverse SLM
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: raw
    default: scheme
-   id: gains
    label: Channel gains
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [None (equalised), Given]
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }
-   label: index
    domain: stream
    dtype: byte
-   label: gains
    domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }
    hide: ${ gains == 'False' }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }
-   label: gains
    domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }
    optional: true
    hide: ${ gains == 'False' }

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.inverse_slm(${scheme}.candidates)
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})

documentation: |-
    Undoes a candidate's phases and its permutation.

    Input: vectors of N carriers, the index of each one's candidate, and optionally their gains.
    Output: vectors of N carriers, in the order that the Mapper made them, and their gains in the same order.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.
      Channel gains: shows the ports for each carrier's gain, as the Fading Channel gives it. Without them, the input must be equalised.

file_format: 1
