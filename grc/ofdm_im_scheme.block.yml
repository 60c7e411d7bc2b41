id: ofdm_im_scheme
label: OFDM-IM Scheme
category: '[OFDM-IM]/Stages'
flags: [show_id, python]

parameters:
-   id: n
    label: Group size n
    dtype: int
    default: 16
-   id: k
    label: Active k
    dtype: int
    default: 2
-   id: groups
    label: Groups G
    dtype: int
    default: 4
-   id: grouping
    label: Grouping
    dtype: enum
    default: interleaved
    options: [interleaved, localized]
    option_labels: [Interleaved, Localized]
    hide: ${ 'part' if grouping == 'interleaved' else 'none' }
-   id: order
    label: Constellation
    dtype: int
    default: '4'
    options: ['1', '2', '4', '8', '16', '64', '256']
    option_labels: [Index bits alone, BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM, 256-QAM]
    hide: ${ 'none' if constellation is None else 'all' }
-   id: constellation
    label: Own points
    dtype: raw
    default: None
    hide: ${ 'part' if constellation is None else 'none' }
-   id: idle_constellation
    label: Idle points
    dtype: raw
    default: None
    hide: ${ 'part' if idle_constellation is None else 'none' }
-   id: patterns
    label: Own patterns
    dtype: raw
    default: None
    hide: ${ 'part' if patterns is None else 'none' }
-   id: kind
    label: Candidates
    dtype: enum
    default: random
    options: [random, hadamard, designed, file]
    option_labels: [Random, Cyclic Hadamard, Designed, File]
-   id: count
    label: Count U
    dtype: int
    default: 4
    hide: ${ 'all' if kind == 'file' else 'none' }
-   id: phases
    label: Phases
    dtype: enum
    default: uniform
    options: [uniform, quaternary, binary]
    option_labels: [Uniform, Quaternary, Binary]
    hide: ${ 'none' if kind == 'random' else 'all' }
-   id: permute
    label: Permutation
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['On', 'Off']
    hide: ${ 'none' if kind in ('random', 'hadamard') else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: 0
    hide: ${ 'part' if kind == 'random' or (kind == 'hadamard' and permute) else 'all' }
-   id: path
    label: Candidate file
    dtype: file_open
    hide: ${ 'none' if kind == 'file' else 'all' }

value: >-
    ${ ofdm_im.Scheme.build(n, k, groups, order, count,
    str(kind), str(phases), permute, seed, path,
    patterns, constellation, idle_constellation, str(grouping)) }

asserts:
- ${ 1 <= k <= n <= 64 }
- ${ 1 <= n * groups <= 3576 }
- ${ kind == 'file' or 1 <= count <= 256 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import ofdm_im
    # No keywords: Companion would take `patterns=` or `k=` for a use of a variable of that name.
    var_make: |-
        <%
        try:
            from gnuradio.ofdm_im.blocks.sliders import bracket_uses
            bracket_uses(id._param.parent_block)
        except ImportError:  # which Companion reports as an error of the block
            pass
        %>\
        self.${id} = ${id} = ofdm_im.Scheme.build(${n}, ${k}, ${groups}, ${order}, ${count}, \
        '${kind}', '${phases}', ${permute}, ${seed}, ${path}, ${patterns or None}, \
        ${constellation or None}, ${idle_constellation or None}, '${grouping}')
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.set_${id}(
        ofdm_im.Scheme.build(${n}, ${k}, ${groups}, ${order}, ${count},
        '${kind}', '${phases}', ${permute}, ${seed}, ${path}, ${patterns or None},
        ${constellation or None}, ${idle_constellation or None}, '${grouping}'))

documentation: |-
    Holds an index modulation and its SLM candidates. Give its ID to the stage blocks at both ends, so that they cannot disagree.

    Other blocks can use its sizes: scheme.carriers (N = n·G), scheme.count (U) and scheme.fft_size (F, with room for guards, pilots and side information).

    Parameters:
      Group size n: 1 to 64 carriers.
      Active k: carriers that are on in each group. k = n is plain OFDM.
      Groups G: groups in a symbol. N may be up to 3,576.
      Grouping: whether a group's carriers are spread over the band, or are neighbours.
      Constellation: of the active carriers.
      Own points: None, or 1, 2, 4, … or 256 points in place of that constellation, listed by their bits, such as [1, 1j, -1j, -1]. They are not scaled.
      Idle points: None, or such a list for the other carriers, which makes this dual-mode OFDM-IM.
      Own patterns: None, or the k active positions for each value of the index bits, counted from 0, such as [[0, 1], [1, 2], [2, 3], [0, 3]].
      Candidates: random, rows of a cyclic Hadamard matrix, designed for the paper's conditions, or a file.
      Count U: 1 to 256.
      Phases: the alphabet of random phases.
      Permutation: whether each candidate also permutes the carriers within their groups.
      Seed: the same seed gives the same set on every machine.
      Candidate file: a set saved by `ofdm-im design`.

    A slider may change whatever leaves the vectors' lengths as they are. All stages then change at the same symbol. Any other change is logged and refused.

file_format: 1
