id: ofdm_im_radio_source
label: OFDM-IM Radio Source
category: '[OFDM-IM]'
flags: [python, throttle]

parameters:
-   id: device
    label: Device
    dtype: string
    default: 'soapy:rtlsdr'
-   id: freq
    label: Frequency (Hz)
    dtype: real
    default: 0
-   id: rate
    label: Link rate
    dtype: real
    default: samp_rate
-   id: link
    label: Link
    dtype: raw
    default: link
-   id: gain
    label: Gain (dB)
    dtype: raw
    default: None
-   id: radio_rate
    label: Radio rate
    dtype: real
    default: 0
    hide: part
-   id: shift
    label: Shift (Hz)
    dtype: raw
    default: None
    hide: part
-   id: bandwidth
    label: Bandwidth (Hz)
    dtype: real
    default: 0
    hide: part
-   id: ppm
    label: Crystal error (ppm)
    dtype: real
    default: 0
    hide: part
-   id: antenna
    label: Antenna
    dtype: string
    default: ''
    hide: part
-   id: channel
    label: Channel
    dtype: raw
    default: 0
    hide: part
-   id: swap_iq
    label: Swap I and Q
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ len(channel) if isinstance(channel, (list, tuple)) else 1 }

asserts:
- ${ isinstance(link, ofdm_im.Link) }
- ${ device.startswith(('soapy:', 'uhd:', 'pluto:')) }
- ${ rate > 0 and freq >= 0 }
- ${ radio_rate == 0 or rate <= radio_rate <= 1000 * rate }
- ${ -500 <= ppm <= 500 }
- ${ all(0 <= each <= 15 for each in (channel if isinstance(channel, (list, tuple)) else [channel])) }

templates:
    imports: from gnuradio import ofdm_im
    # What a radio can do shows only once it is open. The program then ends with the reason alone.
    make: |-
        None
        try:
            self.${id} = ofdm_im.radio_source(
                ${device}, ${freq}, ${rate}, ${link}, gain=${gain}, radio_rate=${radio_rate},
                shift=${shift}, ppm=${ppm}, antenna=${antenna}, channel=${channel},
                bandwidth=${bandwidth}, swap_iq=${swap_iq})
        except Exception as error:
            raise SystemExit(f"${id}: {error}")
    callbacks:
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_freq(${freq})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_gain(${gain})
    - >-
        with ofdm_im.refusals_logged(): self.${id}.set_link(${link})

documentation: |-
    A SoapySDR radio, a USRP or a Pluto with its front end, set up as `ofdm-im rx` does it. It chooses a rate that the radio does well, keeps the signal off the DC spike, and logs its choices.

    Input: none.
    Output: samples at the link rate, with rx_time tags if the radio gives them.

    Parameters:
      Device: such as soapy:rtlsdr, pluto:, pluto:ip:192.168.2.1 or uhd:type=b200.
      Frequency: of the signal. It may change while running.
      Link rate: the sample rate of the link.
      Link: the ID of an OFDM-IM Link block, which gives the signal's width.
      Gain: a number, or gains by stage such as "LNA=16,VGA=20". None is a moderate gain. It may change while running.
      Radio rate: from 1 to 1,000 times the link rate, or 0 to have it chosen.
      Shift: the signal's frequency minus the radio's centre, or None to have it chosen.
      Bandwidth: of the radio's analog filter, or 0 to have it chosen.
      Crystal error: how fast the radio's crystal runs. Both frequency and rate are corrected.
      Antenna: its name, or empty for the driver's choice.
      Channel: counted from 0. A list such as [0, 1] gives an output for each, for a Receiver with two antennas.
      Swap I and Q: exchanges them, which mirrors the spectrum.

file_format: 1
