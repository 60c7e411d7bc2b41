id: ofdm_im_file_sender
label: OFDM-IM File Sender
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
-   id: redundancy
    label: Redundancy (%)
    dtype: real
    default: 0
-   id: repeat
    label: Passes
    dtype: int
    default: 1
-   id: packet_size
    label: Packet size (bytes)
    dtype: int
    default: 500
    hide: part
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: part

outputs:
-   domain: stream
    dtype: byte

asserts:
- ${ len(path) > 0 }
- ${ 0 <= redundancy <= 500 }
- ${ repeat >= 0 }
- ${ 1 <= packet_size <= 4084 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.file_sender(${path}, packet_size=${packet_size}, redundancy=${redundancy}, repeat=${repeat}, length_tag=${length_tag})

documentation: |-
    Sends a file with its name and its SHA-256, so that an OFDM-IM File Receiver or `ofdm-im rx` can verify it. The file is read only as fast as its packets are taken, so it may have any size. After the flowgraph was locked or restarted, the last 512 kB are sent again, because GNU Radio has emptied its buffers.

    Input: none.
    Output: packets of bytes, each under a length tag. Connect it to an OFDM-IM Stream Transmitter. The stream ends after the last pass.

    Parameters:
      File: the file to send.
      Redundancy: repair packets for every 100 packets of data, up to 500. With 45, a large file arrives although 20% of the packets are lost.
      Passes: how often the file is sent, or 0 for no end. Each pass brings fresh repair packets.
      Packet size: bytes of the file in each packet, from 1 to 4,084.
      Length tag: the key of the tags. The transmitter needs the same.

file_format: 1
