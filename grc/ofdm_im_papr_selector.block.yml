id: ofdm_im_papr_selector
label: OFDM-IM PAPR Selector
category: '[OFDM-IM]/Stages'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: raw
    default: scheme
-   id: size
    label: Candidate size
    dtype: enum
    default: fft_size
    options: [fft_size, carriers]
    option_labels: [F (with side information), N (data carriers only)]
    hide: part
-   id: domain
    label: Input
    dtype: enum
    default: carriers
    options: [carriers, samples]
    option_labels: [Carriers, Samples]
-   id: oversampling
    label: Oversampling
    dtype: int
    default: 4
    hide: ${ 'none' if domain == 'carriers' else 'all' }

inputs:
-   domain: stream
    dtype: complex
    vlen: ${ scheme.count * (scheme.fft_size if size == 'fft_size' else scheme.carriers) }

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ (scheme.fft_size if size == 'fft_size' else scheme.carriers) }
-   label: index
    domain: stream
    dtype: byte
    optional: true

asserts:
- ${ isinstance(scheme, ofdm_im.Scheme) }
- ${ 1 <= oversampling <= 8 }

templates:
    imports: from gnuradio import ofdm_im
    make: >-
        ofdm_im.papr_selector(${scheme}.count, ${scheme}.${size}, oversampling=${oversampling},
        domain='${domain}')
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_scheme(${scheme})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_oversampling(${oversampling})

documentation: |-
    Passes on the candidate with the lowest peak.

    Input: vectors of U candidates.
    Output: the best candidate (for an FFT block with Shift on), and optionally its index.

    Parameters:
      Scheme: the ID of an OFDM-IM Scheme block.
      Candidate size: F after the Side Info Inserter, or N without it.
      Input: carriers, or samples if the inverse FFTs come first as in the paper.
      Oversampling: 1 to 8, to see the peaks between samples.

file_format: 1
