id: ofdm_im_link
label: OFDM-IM Link
category: '[OFDM-IM]'
flags: [show_id, python]

parameters:
-   id: layout
    label: Layout
    dtype: enum
    default: default
    options: [default, paper]
    option_labels: [Default (48 carriers), Paper (64 carriers)]
-   id: n
    label: Group size n
    dtype: int
    default: 4
-   id: k
    label: Active k
    dtype: int
    default: 2
-   id: order
    label: Constellation
    dtype: int
    default: '4'
    options: ['2', '4', '16', '64']
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM]
-   id: rate
    label: Code rate
    dtype: string
    default: '2/3'
    options: ['1/2', '2/3', '3/4', none]
    option_labels: ['1/2', '2/3', '3/4', Uncoded]
-   id: source
    label: Candidates from
    dtype: enum
    default: built_in
    options: [built_in, file]
    option_labels: [Built-in set, File]
    hide: part
-   id: count
    label: Candidates U
    dtype: int
    default: 16
    hide: ${ 'all' if source == 'file' else 'none' }
-   id: path
    label: Candidate file
    dtype: file_open
    hide: ${ 'none' if source == 'file' else 'all' }
-   id: oversampling
    label: Oversampling
    dtype: int
    default: 4
    hide: ${ 'all' if source != 'file' and count == 1 else 'part' }

value: >-
    ${ ofdm_im.Link(str(layout), n, k, order, rate,
    path if source == 'file' else count, oversampling) }

asserts:
- ${ n >= 1 and (64 if layout == 'paper' else 48) % n == 0 }
- ${ 1 <= k <= n }
- ${ source == 'file' or 1 <= count <= 256 }
- ${ 1 <= oversampling <= 8 }
- ${ ofdm_im.check_sliders() }

templates:
    imports: from gnuradio import ofdm_im
    var_make: >-
        self.${id} = ${id} =
        ofdm_im.Link(layout='${layout}', n=${n}, k=${k}, order=${order}, rate=${rate},
        candidates=${path if source == 'file' else count}, oversampling=${oversampling})
    callbacks:  # without keywords, since Companion would take `k=` for a variable named k
    - >-
        with ofdm_im.refusals_logged(): self.set_${id}(
        ofdm_im.Link('${layout}', ${n}, ${k}, ${order}, ${rate},
        ${path if source == 'file' else count}, ${oversampling}))

documentation: |-
    Holds the settings of a link. Give its ID to the transmitter and the receiver, so that they cannot disagree.

    Parameters:
      Layout: 48 data carriers in an FFT of 64, or the paper's 64 in an FFT of 128.
      Group size n: carriers in a group. It must divide the number of data carriers.
      Active k: carriers that are on in each group. k = n is plain OFDM.
      Constellation: of the active carriers.
      Code rate: of the K=7 convolutional code.
      Candidates from: the set that is built in, or a file.
      Candidates U: 1 to 256. More give lower peaks and cost transmit time. 1 is no SLM.
      Candidate file: a set saved by `ofdm-im design`.
      Oversampling: 1 to 8, at which the transmitter looks for peaks.

    Each number may come from a slider, and a change reaches every block that uses the link. A combination that is impossible is logged, and the last one stays.

file_format: 1
