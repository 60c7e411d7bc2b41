id: ofdm_im_demapper
label: OFDM-IM Demapper
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: raw
    default: scheme
-   id: soft
    label: Output
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Bits, Soft bits]
-   id: noise
    label: Noise power
    dtype: real
    default: 0.1
    hide: ${ 'none' if soft == 'True' else 'all' }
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
-   label: gains
    domain: stream
    dtype: complex
    vlen: ${ scheme.carriers }
    hide: ${ gains == 'False' }

outputs:
-   domain: stream
    dtype: ${ 'float' if soft == 'True' else 'byte' }

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }
- ${ noise > 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.demapper(${scheme}.modulation, soft=${soft}, noise=${noise})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_noise(${noise})

documentation: |-
    Maximum-likelihood detection of the active carriers and their symbols.

    Input: vectors of N carriers, and optionally their gains.
    Output: bits, one in each byte; or soft bits, log P(0)/P(1).

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.
      Output: bits or soft bits.
      Noise power: on a carrier, where an active one has power 1. It scales the soft bits.
      Channel gains: shows the ports for each carrier's gain, as the Fading Channel gives it. Without them, the input must be equalised.

file_format: 1
