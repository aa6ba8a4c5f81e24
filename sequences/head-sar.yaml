# Head SAR: cheek and tilt, left and right. It needs a head phantom and a scanner that can tilt.
device:
  name: Example handset
  size: [72 mm, 150 mm, 8 mm]
  voice: true                          # used beside the head
  bands:
    - {name: LTE 8, range: 900-915 MHz, max_power: 23 dBm, control: {lte_band: 8, bandwidth: 10 MHz}}
    - {name: NR n78, range: 3400-3600 MHz, max_power: 23 dBm, control: {nr_band: 78, bandwidth: 100 MHz}}

tests:
  - head_sar: {}
