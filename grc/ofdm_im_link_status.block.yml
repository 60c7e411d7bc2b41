id: ofdm_im_link_status
label: OFDM-IM Link Status
category: '[OFDM-IM]'
flags: [python, need_qt_gui]

parameters:
-   id: timeout
    label: Dead after (s)
    dtype: real
    default: 0.6
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: in
-   label: samples
    domain: stream
    dtype: complex
    optional: true

outputs:
-   domain: message
    id: constellation
    optional: true

asserts:
- ${ timeout >= 0.1 }

templates:
    imports: from gnuradio import ofdm_im
    make: |-
        ofdm_im.link_status(timeout=${timeout}, length_tag=${length_tag})
        ${gui_hint() % ('self.%s.widget' % id)}
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_timeout(${timeout})

documentation: |-
    Shows the packets received and lost, and the last second's SNR, EVM and throughput. It is green while packets arrive, amber while some are lost, and red when none come. Below, it says why packets fail, if the Receiver knows.

    Input:
      in: connect all three of a Receiver's out, counters and constellation.
      samples: in a simulation, connect what the Receiver gets. The transmitter's tags on it let the frames count as lost that the receiver did not even find.
    Output: the constellations, for a QT GUI Constellation Sink. The plot is cleared when no frames come.

    Parameters:
      Dead after: seconds without a packet. If packets come seldom, the display waits for 2.5 of their usual intervals.
      Length tag: the key of the transmitter's tags.
      GUI Hint: the display's place in the window.

file_format: 1
