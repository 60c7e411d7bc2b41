id: ofdm_im_stream_transmitter
label: OFDM-IM Stream Transmitter
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
-   id: gap
    label: Gap (samples)
    dtype: int
    default: 0
-   id: gain_db
    label: Gain (dB)
    dtype: real
    default: 0
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
-   id: sample_rate
    label: Sample rate
    dtype: real
    default: 0
    hide: ${ 'none' if sample_rate else 'part' }

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(link, ofdm_im.Link) }
- ${ 0 <= gap <= 2**24 }
- ${ -120 <= gain_db <= 12 }
- ${ sample_rate >= 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.stream_transmitter(${link}, length_tag=${length_tag}, gap=${gap}, gain_db=${gain_db},
        sample_rate=${sample_rate})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_link(${link})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_gain(${gain_db})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_gap(${gap})

documentation: |-
    Sends each tagged packet of bytes as one frame. Unlike messages, a stream waits when the output is full.

    Input: bytes, with a length tag of 1 to 4,095 on each packet's first. Others are logged, counted and skipped. The stream's last packet may be short. A packet's tx_time, tx_freq and tx_command tags move to its burst's first sample.
    Output: bursts of complex samples, each a frame and its gap under one length tag. The mean power of a frame is -12 dBFS, and no sample exceeds magnitude 1.

    Parameters:
      Link: the ID of an OFDM-IM Link block. It may change while running.
      Gap: zeros after each frame, in samples. They push the frame through any filters that follow.
      Gain: -120 to 12 dB. It may change while running.
      Length tag: the key of the tags, on the input and on the output.
      Sample rate: with it, the output buffer holds about 50 ms, so that a slow link responds at once. 0 is unknown, and gives a large buffer.

file_format: 1
