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

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.transmitter(${link}, length_tag=${length_tag}, gap=${gap}, gain_db=${gain_db},
        continuous=${continuous})
    callbacks:
    - >-
        set_link(${link})
    - >-
        set_gain(${gain_db})

documentation: |-
    Sends each PDU as one frame.

    Input: PDUs of 1 to 4,095 bytes. Others are logged, counted and skipped.
    Output: bursts of complex samples, each a frame and its gap under one length tag. The mean power of a frame is -12 dBFS, and no sample exceeds magnitude 1.

    Parameters:
      Link: the ID of an OFDM-IM Link block. Its mode may change while running.
      Gap: zeros after each frame, in samples. They push the frame through any filters that follow.
      Gain: -120 to 12 dB. It may change while running.
      Between bursts: nothing, for a UHD sink with the same length tag; or zeros, for a Soapy sink or anything else that needs a steady stream.
      Length tag: the key of each burst's tag.

file_format: 1
