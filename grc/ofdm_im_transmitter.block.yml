id: ofdm_im_transmitter
label: OFDM-IM Transmitter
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
-   id: continuous
    label: Between bursts
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Nothing (UHD), Zeros (SoapySDR)]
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
-   id: queue_limit
    label: Queue limit
    dtype: int
    default: 0
    hide: ${ 'none' if queue_limit else 'part' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ isinstance(link, ofdm_im.Link) }
- ${ 0 <= gap <= 2**24 }
- ${ -120 <= gain_db <= 12 }
- ${ sample_rate >= 0 }
- ${ queue_limit >= 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.transmitter(${link}, length_tag=${length_tag}, gap=${gap}, gain_db=${gain_db},
        continuous=${continuous}, sample_rate=${sample_rate}, queue_limit=${queue_limit})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_link(${link})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_gain(${gain_db})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_gap(${gap})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_queue_limit(${queue_limit})

documentation: |-
    Sends each PDU or text as one frame.

    Input: PDUs of 1 to 4,095 bytes, or texts such as pmt.intern("Hello"), which go out as UTF-8. Others are logged, counted and skipped. A PDU's tx_time, tx_freq and tx_command become tags on its burst's first sample.
    Output: bursts of complex samples, each a frame and its gap under one length tag. The mean power of a frame is -12 dBFS, and no sample exceeds magnitude 1.

    Parameters:
      Link: the ID of an OFDM-IM Link block. It may change while running.
      Gap: zeros after each frame, in samples. They push the frame through any filters that follow.
      Gain: -120 to 12 dB. It may change while running.
      Between bursts: nothing, for a UHD sink with the same length tag; or zeros, for a Soapy sink or anything else that needs a steady stream.
      Length tag: the key of each burst's tag.
      Sample rate: with it, the output buffer holds about 50 ms, so that a slow link responds at once. 0 is unknown, and gives a large buffer.
      Queue limit: a PDU that finds so many waiting is dropped, which TCP needs to find the link's rate. 0 is no limit.

file_format: 1
