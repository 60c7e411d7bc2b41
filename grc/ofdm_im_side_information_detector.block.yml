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
    vlen: ${ scheme.fft_size }
-   label: gains
    domain: stream
    dtype: complex
    vlen: ${ scheme.fft_size }
    hide: ${ gains == 'False' }

outputs:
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
    optional: true
    hide: ${ gains == 'False' }

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }
- ${ noise > 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.side_information_detector(${scheme}.modulation, ${scheme}.candidates, noise=${noise})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_noise(${noise})

documentation: |-
    Finds which candidate was sent. Where the side information is unsure, the data carriers vote.

    Input: vectors of F carriers, at the level that the Side Info Inserter gave them, and optionally their gains.
    Output: the N data carriers, the index of their candidate, and their gains.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.
      Noise power: on a carrier, where an active one has power 1. A rough value will do.
      Channel gains: shows the ports for each carrier's gain, as the Fading Channel gives it. Without them, the input must be equalised.

file_format: 1
