id: ofdm_im_link_station
label: OFDM-IM Station
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
-   id: sample_rate
    label: Sample rate
    dtype: real
    default: samp_rate
-   id: station_name
    label: Name
    dtype: string
    default: a
-   id: peer
    label: Peer
    dtype: string
    default: ''
    hide: ${ 'none' if peer else 'part' }
-   id: identify
    label: Identify every (s)
    dtype: real
    default: 600
    hide: part
-   id: output
    label: Output
    dtype: enum
    default: '"packet_len"'
    options: ['"packet_len"', 'None']
    option_labels: [Tagged frames, Steady stream]

inputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: in
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: out
    optional: true
-   domain: message
    id: status
    optional: true
-   domain: message
    id: mode
    optional: true

asserts:
- ${ isinstance(link, ofdm_im.Link) }
- ${ sample_rate > 0 }
- ${ 0 < len(station_name.encode()) <= 32 and station_name != peer }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.link_station(${link}, ${sample_rate}, ${station_name}, peer=${peer} or None,
        identify_seconds=${identify}, length_tag=${output})

documentation: |-
    One end of a two-way link on one frequency. Two stations take turns, acknowledge and resend, and each picks its own mode.

    Input:
      samples: what the station hears, as from a Radio Source.
      in: PDUs or text of 1 to 4,095 bytes. One that finds the queue full is lost, and counted as refused.
    Output:
      samples: what it sends.
      out: the other station's PDUs, once and in order.
      status: a dictionary of the mode, the SNR and the counts, four times a second.
      mode: each new mode, as text.

    Parameters:
      Link: the ID of an OFDM-IM Link block. Only its layout and candidates count, and both stations need the same.
      Sample rate: of both streams. The station's only clock is the count of its input's samples.
      Name: up to 32 bytes, such as a call sign. The two stations need different names.
      Peer: the other station's name. If empty, it is the first station that answers.
      Identify every: the longest time without a frame that gives the name.
      Output: tagged frames with nothing between them are for a Radio Sink. A steady stream has one sample for each that is heard, for a simulated channel.

file_format: 1
