id: pysense_monitor
label: pysense Monitor
category: '[pysense]'
flags: [python]

parameters:
- {id: sample_rate, label: Sample rate (Hz), dtype: real, default: samp_rate}
- {id: center_frequency, label: Centre frequency (Hz), dtype: raw, default: None}
- {id: fft_size, label: FFT size, dtype: int, default: '128'}
- {id: symbols, label: Symbols a block, dtype: int, default: '16'}
- id: window
  label: Window
  dtype: enum
  options: ["'hann'", "'blackman-harris'", None]
  option_labels: [Hann, Blackman-Harris, None]
  hide: part
- {id: pfa, label: False-alarm rate, dtype: real, default: '0.01'}
- {id: margin_db, label: Margin (dB), dtype: real, default: '1.0'}
- {id: min_gap, label: Shortest gap (samples), dtype: raw, default: None, hide: part}
- {id: delay, label: Delay (samples), dtype: raw, default: None, hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: complex}
- {domain: message, id: detections, optional: true}

asserts:
- ${ sample_rate > 0 }
- ${ 0 < pfa < 1 }

templates:
  imports: from pysense.gnuradio import MonitorBlock
  make: >-
    MonitorBlock(sample_rate=${sample_rate}, center_frequency=${center_frequency}, fft_size=${fft_size},
    symbols=${symbols}, window=${window}, delay=${delay}, pfa=${pfa}, margin_db=${margin_db}, min_gap=${min_gap})
  callbacks:
  - set_center_frequency(${center_frequency})

documentation: |-
  Finds transmissions, and passes the samples on unchanged.

  Each detection is a dictionary on the port "detections". The tags burst_start and burst_end mark its first and last
  sample. The tags rx_freq, rx_rate and rx_time are obeyed.

  The output lags by the delay, 72 blocks by default, so that the tags can be put where they belong.

file_format: 1
