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
-   id: fft_size
    label: FFT size
    dtype: raw
    default: None
    hide: ${ 'part' if fft_size is None else 'none' }
-   id: prefix
    label: Cyclic prefix
    dtype: raw
    default: None
    hide: ${ 'part' if prefix is None else 'none' }
-   id: data_carriers
    label: Data carriers
    dtype: raw
    default: None
    hide: ${ 'part' if data_carriers is None else 'none' }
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
    options: ['2', '4', '16', '64', '256']
    option_labels: [BPSK, QPSK, 16-QAM, 64-QAM, 256-QAM]
-   id: code
    label: Code
    dtype: enum
    default: convolutional
    options: [convolutional, ldpc]
    option_labels: [Convolutional, LDPC]
-   id: rate
    label: Code rate
    dtype: string
    default: '2/3'
    options: ['1/2', '2/3', '3/4', '5/6', none]
    option_labels: ['1/2', '2/3', '3/4', 5/6 (LDPC), Uncoded]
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
    path if source == 'file' else count, oversampling, str(code), fft_size, prefix, data_carriers) }

asserts:
- ${ 1 <= k <= n }
- ${ source == 'file' or 1 <= count <= 256 }
- ${ 1 <= oversampling <= 8 }

templates:
    imports: from gnuradio import ofdm_im
    # No keywords: Companion would take `fft_size=` or `k=` for a use of a variable of that name.
    var_make: |-
        <%
        try:
            from gnuradio.ofdm_im.blocks.sliders import bracket_uses
            bracket_uses(id._param.parent_block)
        except ImportError:  # which Companion reports as an error of the block
            pass
        %>\
        self.${id} = ${id} = ofdm_im.Link('${layout}', ${n}, ${k}, ${order}, ${rate}, \
        ${path if source == 'file' else count}, ${oversampling}, \
        '${code}', ${fft_size or None}, ${prefix or None}, ${data_carriers or None})
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.set_${id}(
        ofdm_im.Link('${layout}', ${n}, ${k}, ${order}, ${rate},
        ${path if source == 'file' else count}, ${oversampling},
        '${code}', ${fft_size or None}, ${prefix or None}, ${data_carriers or None}))

documentation: |-
    Holds the settings of a link. Give its ID to the transmitter and the receiver, so that they cannot disagree.

    Parameters:
      Layout: 48 data carriers in an FFT of 64, or the paper's 64 in an FFT of 128. Each of the next three fields replaces a part of it, unless it is None.
      FFT size: a power of two from 64 to 2048.
      Cyclic prefix: in samples, from 1/32 to 1/2 of the FFT size. With None it is a quarter.
      Data carriers: from a quarter of the FFT size to 8 fewer than 7/8 of it. With None, another FFT size has 13/16, such as 208 of 256.
      Group size n: carriers in a group. It must divide the number of data carriers.
      Active k: carriers that are on in each group. k = n is plain OFDM.
      Constellation: of the active carriers.
      Code: the K=7 convolutional code, or LDPC, which needs less SNR for long packets.
      Code rate: 5/6 needs LDPC, and Uncoded needs the convolutional code.
      Candidates from: the set that is built in, or a file.
      Candidates U: 1 to 256. More give lower peaks and cost transmit time. 1 is no SLM.
      Candidate file: a set saved by `ofdm-im design`.
      Oversampling: 1 to 8, at which the transmitter looks for peaks.

    Each number may come from a slider, and a change reaches every block that uses the link. A combination that is impossible is logged, and the last one stays.

file_format: 1
