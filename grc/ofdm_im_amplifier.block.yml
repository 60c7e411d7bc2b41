id: ofdm_im_amplifier
label: OFDM-IM Amplifier
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: model
    label: Model
    dtype: enum
    default: rapp
    options: [rapp, saleh, limiter, file]
    option_labels: [Rapp, Saleh, Soft limiter, Fitted]
-   id: input
    label: Input
    dtype: enum
    default: frames
    options: [frames, drive]
    option_labels: [At a back-off, From a Drive]
    hide: ${ 'part' if input == 'frames' else 'none' }
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: 6
    hide: ${ 'none' if input == 'frames' else 'all' }
-   id: p
    label: Smoothness p
    dtype: real
    default: 3
    hide: ${ 'part' if model == 'rapp' else 'all' }
-   id: saleh
    label: Saleh a, b, c, d
    dtype: real_vector
    default: '[2.1587, 1.1517, 4.0033, 9.1040]'
    hide: ${ 'part' if model == 'saleh' else 'all' }
-   id: path
    label: Model file
    dtype: file_open
    hide: ${ 'none' if model == 'file' else 'all' }
-   id: input_power
    label: Input power
    dtype: real
    default: 1/16
    hide: ${ 'part' if input == 'frames' else 'all' }
-   id: oversampling
    label: Oversampling
    dtype: int
    default: 4
    hide: ${ 'part' if input == 'frames' else 'all' }
-   id: keep_oversampled
    label: Output rate
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [As input, Oversampled]
    hide: ${ 'none' if input == 'frames' else 'all' }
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
- ${ -30 <= backoff_db <= 100 }
- ${ model != 'rapp' or 0.1 <= p <= 100 }
- ${ model != 'saleh' or len(saleh) == 4 }
- ${ model != 'file' or len(path) > 0 }
- ${ input_power > 0 }
- ${ 1 <= oversampling <= 8 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.amplifier(${dict(rapp='ofdm_im.Rapp(%s)' % p, saleh='ofdm_im.Saleh(*%s)' % saleh,
        limiter='ofdm_im.SoftLimiter()', file=path)[str(model)]},
        backoff_db=${backoff_db if input == 'frames' else None}, input_power=${input_power},
        oversampling=${oversampling if input == 'frames' else 1},
        keep_oversampled=${keep_oversampled}, length_tag=${length_tag})
    callbacks:
    - >-
        with ofdm_im.refusals_logged():
        self.${id}.set_backoff(${backoff_db if input == 'frames' else None})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_input_power(${input_power})
    - >-
        with ofdm_im.refusals_logged():
        self.${id}.set_model(${'ofdm_im.Rapp(%s)' % p if model == 'rapp' else
        'ofdm_im.Saleh(*%s)' % saleh if model == 'saleh' else path if model == 'file' else
        'ofdm_im.SoftLimiter()'})

documentation: |-
    Models a power amplifier. Distortion is computed on an oversampled signal, so that it does not alias. Small signals pass with a gain of 1 and no delay.

    Input: complex samples.
    Output: complex samples, with the input's tags.

    Parameters:
      Model: Rapp (solid state), Saleh (travelling-wave tube), a soft limiter, or one fitted to a measurement.
      Input: frames that this block scales to a back-off, or the output of a Drive block, which is already oversampled and at the right level.
      Back-off: from the mean input power up to saturation, -30 to 100 dB. It may change while running.
      Smoothness p: of the Rapp model's knee.
      Saleh a, b, c, d: amplitude a·r/(1 + b·r²), and phase c·r²/(1 + d·r²) in radians.
      Model file: saved by `ofdm-im fit-hpa`.
      Input power: the mean power that the back-off refers to. Frames have 1/16.
      Oversampling: 1 to 8.
      Output rate: oversampled to see the spectral regrowth, or as the input to feed a receiver.
      Length tag: marks bursts. Its values are scaled to the output rate.

file_format: 1
