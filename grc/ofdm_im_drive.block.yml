id: ofdm_im_drive
label: OFDM-IM Drive
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: source
    label: Source
    dtype: enum
    default: file
    options: [file, tuned]
    option_labels: [Saved by ofdm-im tune, Tune at the start]
-   id: path
    label: Drive file
    dtype: file_open
    hide: ${ 'none' if source == 'file' else 'all' }
-   id: link
    label: Link
    dtype: raw
    default: ofdm_im.Link()
    hide: ${ 'none' if source == 'tuned' else 'all' }
-   id: amplifier
    label: Amplifier
    dtype: string
    default: rapp
    hide: ${ 'none' if source == 'tuned' else 'all' }
-   id: aclr_db
    label: ACLR (dB)
    dtype: real
    default: 40
    hide: ${ 'none' if source == 'tuned' else 'all' }
-   id: for_radio
    label: Feeds
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: [A radio, An Amplifier block]
-   id: reduce_peaks
    label: Peak reduction
    dtype: bool
    default: 'True'
-   id: predistort
    label: Predistortion
    dtype: bool
    default: 'True'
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
- ${ source != 'file' or len(path) > 0 }
- ${ source != 'tuned' or isinstance(link, ofdm_im.Link) }
- ${ 0 <= aclr_db <= 200 }
- ${ sample_rate >= 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.drive(${path if source == 'file' else
        'ofdm_im.tune_drive(%s, %s, %s, packets=0)' % (amplifier, link, aclr_db)},
        for_radio=${for_radio}, reduce_peaks=${reduce_peaks}, predistort=${predistort},
        length_tag=${length_tag}, sample_rate=${sample_rate})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_stages(${reduce_peaks}, ${predistort})

documentation: |-
    Gets the most power from an amplifier within a limit on leakage. It reduces the peaks, sets the back-off and predistorts, with no delay.

    Input: frames from a transmitter whose gain is 0 dB, in the layout that the drive was tuned for. Each frame gets the clipping level and gain for its own mode.
    Output: four samples for each of the input's, with the input's tags. Tell a Radio Sink or an Upconverter that its input is oversampled 4 times.

    Parameters:
      Source: a saved drive, or one that is tuned when the flowgraph starts, which takes some seconds.
      Drive file: saved by `ofdm-im tune`.
      Link: the ID of the OFDM-IM Link block to tune for.
      Amplifier: rapp, saleh, limiter, or the path of a model from `ofdm-im fit-hpa`.
      ACLR: the least adjacent-channel leakage ratio to tune for.
      Feeds: for a radio, no sample exceeds full scale. For an Amplifier block, the samples are in the model's own units: set that block's Input to "From a Drive".
      Peak reduction: without it, the power falls so that the limit still holds. It may change while running.
      Predistortion: the same for this stage.
      Link rate: if it is not 0, the output's buffer holds at most 50 ms.
      Length tag: marks bursts. Its values are scaled to the output rate.

file_format: 1
