id: ofdm_im_file_receiver
label: OFDM-IM File Receiver
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: path
    label: File or folder
    dtype: file_save

inputs:
-   domain: message
    id: in

outputs:
-   domain: message
    id: saved
    optional: true

asserts:
- ${ len(path) > 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: ofdm_im.file_receiver(${path})

documentation: |-
    Saves the files that an OFDM-IM File Sender or `ofdm-im tx` sends, each once its SHA-256 is verified. It rebuilds lost packets from repair packets, and follows several senders at once.

    If data is still missing when the flowgraph ends, the console says which bytes, and what did arrive is kept in a file that ends in .partial.

    Input: PDUs, from the port "out" of an OFDM-IM Receiver.
    Output:
      saved: a dictionary with the path and the bytes of each file that has been saved.

    Parameters:
      File or folder: a file is replaced by the first transfer that is whole. A folder gets every transfer under the sender's name for it, and nothing in it is overwritten. To have a folder made, end its name with a slash.

file_format: 1
