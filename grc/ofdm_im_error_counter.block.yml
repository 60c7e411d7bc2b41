id: ofdm_im_error_counter
label: OFDM-IM Error Counter
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: every
    label: Update every
    dtype: int
    default: 1000
    hide: part
-   id: watched
    label: Restart on
    dtype: raw
    default: None
    hide: ${ 'part' if watched is None else 'none' }

inputs:
-   label: got
    domain: stream
    dtype: byte
-   label: sent
    domain: stream
    dtype: byte

outputs:
-   label: ber
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ every >= 1 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.error_counter(every=${every})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_every(${every})
    - >-
        (${watched}), self.${id}.reset()

documentation: |-
    Measures the bit error rate over all bits so far. It starts again when a Scheme or the Fading Channel before it changes.

    Input: the bits from a Demapper, and the bits that went into the Mapper.
    Output: the bit error rate, for a QT GUI Number Sink.

    Parameters:
      Update every: bits for each output.
      Restart on: other variables whose change should start the count again, such as backoff or [backoff, gain].

file_format: 1
