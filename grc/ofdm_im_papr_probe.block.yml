id: ofdm_im_papr_probe
label: OFDM-IM PAPR Probe
category: '[OFDM-IM]'
flags: [python]

parameters:
-   id: size
    label: Vector length
    dtype: int
    default: 64
-   id: domain
    label: Input
    dtype: enum
    default: carriers
    options: [carriers, samples]
    option_labels: [Carriers, Samples]
-   id: mean_power
    label: Mean power
    dtype: real
    default: 0
    hide: part
-   id: oversampling
    label: Oversampling
    dtype: int
    default: 4
-   id: every
    label: Update every
    dtype: int
    default: 1000
    hide: part
-   id: logarithmic
    label: Scale
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: [log10, Linear]

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ size }

outputs:
-   label: ccdf
    domain: stream
    dtype: float
    vlen: ${ 128 }
    optional: true

asserts:
- ${ 1 <= size <= 4096 }
- ${ mean_power >= 0 }
- ${ 1 <= oversampling <= 8 }
- ${ every >= 1 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.papr_probe(${size}, mean_power=${mean_power}, oversampling=${oversampling},
        domain='${domain}', every=${every}, logarithmic=${logarithmic})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_measure(${mean_power}, ${oversampling})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_every(${every})

documentation: |-
    Measures how often the PAPR exceeds each level (the CCDF), over all vectors so far. It starts again when a Link or a Scheme before it changes.

    Input: vectors of carriers, or consecutive stretches of a stream (use Stream to Vector, 80 for the default link). Silence is not counted.
    Output: vectors of 128 floats for a QT GUI Vector Sink: the share of PAPRs above 0, 0.1, ... 12.7 dB.

    Parameters:
      Vector length: 1 to 4,096.
      Input: carriers, whose inverse FFT is measured, or samples.
      Mean power: that peaks are set against; 0 measures it.
      Oversampling: 1 to 8, to see the peaks between samples.
      Update every: input vectors for each output vector.
      Scale: the share itself, or its log10 down to -7.

file_format: 1
