id: ofdm_im_upconverter
label: OFDM-IM Upconverter
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
-   id: rate
    label: Link rate
    dtype: real
    default: samp_rate
-   id: radio_rate
    label: Radio rate
    dtype: real
    default: 4 * samp_rate
-   id: shift
    label: Shift (Hz)
    dtype: real
    default: 0
-   id: swap_iq
    label: Swap I and Q
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: oversampling
    label: Oversampling
    dtype: int
    default: 1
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
- ${ 0 < oversampling * rate <= radio_rate <= 1000 * rate }
- ${ bool(ofdm_im.FrontEnd(rate, radio_rate, shift, link=link, oversampling=oversampling)) }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.upconverter(${rate}, ${radio_rate}, shift=${shift}, swap_iq=${swap_iq},
        link=${link}, length_tag=${length_tag}, oversampling=${oversampling})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_shift(${shift})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_link(${link})

documentation: |-
    Raises a link's sample rate to that of a radio or a file, and moves the signal off the centre. There is no delay.

    Input: the link's samples.
    Output: the radio's samples. None exceeds magnitude 1. Length tags are scaled, and tx_time stays on each burst's first sample.

    Parameters:
      Link: the ID of an OFDM-IM Link block, which gives the signal's width.
      Link rate: the sample rate of the link.
      Radio rate: from 1 to 1,000 times the link rate. It need not be a whole multiple.
      Shift: the signal's centre minus the radio's. The signal must fit in the radio's band. It may change while running.
      Swap I and Q: exchanges them in the radio's samples, which mirrors the spectrum.
      Oversampling: 4 after a block that gives four samples for each of the link's, such as a predistorter. Their whole band is then kept.
      Length tag: marks bursts, each of which comes out whole without waiting for the next.

file_format: 1
