id: ofdm_im_peak_reducer
label: OFDM-IM Peak Reducer
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
-   id: papr_db
    label: PAPR (dB)
    dtype: real
    default: 4
-   id: sample_rate
    label: Link rate
    dtype: real
    default: 0
    hide: part
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(link, ofdm_im.Link) }
- ${ 2 <= papr_db <= 20 }
- ${ sample_rate >= 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.peak_reducer(${link}, papr_db=${papr_db}, length_tag=${length_tag},
        sample_rate=${sample_rate})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_link(${link})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_papr(${papr_db})

documentation: |-
    Lowers the peaks that SLM leaves to a given PAPR. The error that this adds stays inside the link's channel. The mean power stays as it is, and there is no delay. If you have a model of the amplifier, the Drive block does better.

    Input: frames from a transmitter whose gain is 0 dB.
    Output: four samples for each of the input's, with the input's tags.

    Parameters:
      Link: the ID of an OFDM-IM Link block.
      PAPR: 2 to 20 dB. The default mode bears 3.4 dB, and 64-QAM needs about 6. It may change while running.
      Link rate: if it is not 0, the output's buffer holds at most 50 ms.
      Length tag: marks bursts. Its values are scaled to the output rate.

file_format: 1
