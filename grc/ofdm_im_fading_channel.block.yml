id: ofdm_im_fading_channel
label: OFDM-IM Fading Channel
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: raw
    default: scheme
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: 20
-   id: model
    label: Model
    dtype: string
    default: rayleigh
    options: [awgn, rayleigh, multipath]
    option_labels: [Noise only, Rayleigh, Multipath]
-   id: paths
    label: Paths
    dtype: int
    default: 4
    hide: ${ 'none' if model == 'multipath' else 'part' }
-   id: size
    label: Vector size
    dtype: enum
    default: fft_size
    options: [fft_size, carriers]
    option_labels: [F (with side information), N (data carriers only)]
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: part

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ (scheme.fft_size if size == 'fft_size' else scheme.carriers) }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ (scheme.fft_size if size == 'fft_size' else scheme.carriers) }
-   label: gains
    domain: stream
    dtype: complex
    vlen: ${ (scheme.fft_size if size == 'fft_size' else scheme.carriers) }
    optional: true

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }
- ${ -100 <= snr_db <= 200 }
- ${ model in ('awgn', 'rayleigh', 'multipath') }
- ${ model != 'multipath' or 1 <= paths <= getattr(scheme, str(size)) }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.fading_channel(${scheme}.modulation, snr_db=${snr_db}, model=${model},
        paths=${paths}, size=${scheme}.${size}, seed=${seed})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_channel(${snr_db}, ${model}, ${paths})

documentation: |-
    Multiplies each carrier by a gain and adds noise, with no delay. Each symbol gets new gains, of mean power 1.

    Input: vectors of carriers.
    Output: the same after the channel, and the gains, for the stages that have Channel gains set to Given.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.
      SNR: a carrier's mean power (k/n, unless the Scheme has its own points) over the noise on it. This is the SNR of `ofdm-im ber`.
      Model: noise only; Rayleigh, where each carrier fades on its own; or multipath, where neighbours fade together.
      Paths: of the multipath model. They are Rayleigh, of equal power, and one sample apart.
      Vector size: F after the Side Info Inserter, or N without it.
      Seed: the same seed gives the same gains and noise.

file_format: 1
