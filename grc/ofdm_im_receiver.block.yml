id: ofdm_im_receiver
label: OFDM-IM Receiver
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: link
    label: Link
    dtype: raw
    default: link
-   id: iterations
    label: Iterations
    dtype: int
    default: 6
    hide: part
-   id: monitor
    label: Monitor ports
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Hidden, Shown]
    hide: part
-   id: sample_rate
    label: Sample rate
    dtype: real
    default: 0
    hide: ${ 'none' if sample_rate else 'part' }
-   id: show_lost
    label: Monitor shows
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Packets, Lost frames too]
    hide: ${ 'all' if monitor == 'False' else 'part' }
-   id: antennas
    label: Antennas
    dtype: int
    default: 1
    hide: ${ 'part' if antennas == 1 else 'none' }
-   id: max_skew
    label: Most skew (samples)
    dtype: raw
    default: None
    hide: ${ 'all' if antennas == 1 else 'part' }

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ antennas }

outputs:
-   domain: message
    id: out
    optional: true
-   domain: message
    id: constellation
    optional: true
    hide: ${ monitor == 'False' }
-   domain: message
    id: channel
    optional: true
    hide: ${ monitor == 'False' }
-   domain: message
    id: counters
    optional: true
    hide: ${ monitor == 'False' }

asserts:
- ${ isinstance(link, ofdm_im.Link) }
- ${ 0 <= iterations <= 100 }
- ${ sample_rate >= 0 }
- ${ 1 <= antennas <= 4 }
- ${ max_skew is None or max_skew >= 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.receiver(${link}, iterations=${iterations}, sample_rate=${sample_rate},
        show_lost=${show_lost}, antennas=${antennas}, max_skew=${max_skew})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_link(${link})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_iterations(${iterations})

documentation: |-
    Finds frames, and publishes each packet whose CRC holds. It needs no gain control, and follows the mode that each header names.

    Input: complex samples from each antenna, at the transmitter's sample rate.
    Output:
      out: PDUs, with snr_db, evm_db, carrier_offset (in carrier spacings), mode, sample_offset and sample_count, and rx_time if the stream has such tags. With several antennas, there is also antenna_snr_db.
      constellation: each packet's equalised carriers, as a PDU for a QT GUI Constellation Sink.
      channel: each packet's channel estimate, from the lowest carrier up.
      counters: frames, bad_headers, bad_crcs and packets. While most frames fail or none is found, there is also a cause in words, which the console shows too.

    Parameters:
      Link: the ID of an OFDM-IM Link block. It may change while running.
      Iterations: further rounds of decoding for a frame whose CRC fails. They gain about 2 dB, and cost time only on weak frames.
      Monitor ports: shows the last three outputs.
      Sample rate: turns samples into seconds for rx_time, and keeps the input buffer to about 50 ms. With 0, the stream's rx_rate tags give the rate.
      Monitor shows: whether the constellation and channel ports also carry the frames whose CRC fails. Their metadata has crc_ok set to false.
      Antennas: 1 to 4 inputs, whose copies of each frame are added. Each may have its own delay, gain, carrier offset and clock.
      Most skew: how much later a frame may come at one input than at another, and so how long a packet may wait for a copy. None is a second at the sample rate, or else at 2 MS/s. Give 0 for the channels of one radio.

file_format: 1
