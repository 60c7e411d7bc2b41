id: ofdm_im_mapper
label: OFDM-IM Mapper
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: raw
    default: scheme

inputs:
-   domain: stream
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
        ofdm_im.mapper(${scheme}.modulation)
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})

documentation: |-
    Index modulation: in each group, the first bits choose the active carriers and the rest their symbols.

    Input: bits, one in each byte (use Unpack K Bits).
    Output: vectors of N carriers, from the lowest frequency up.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.

file_format: 1
