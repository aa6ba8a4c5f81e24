# SAR, APD and IPD from bands that transmit at once, added as ratios to their limits.
device:
  name: Example handset
  size: [72 mm, 150 mm, 8 mm]
  bands:
    - {name: LTE 1, range: 1920-1980 MHz, max_power: 21 dBm, control: {lte_band: 1, bandwidth: 20 MHz}}
    - {name: UWB 9, range: 7987.2 MHz, max_power: 12 dBm, control: operator}
    - {name: NR n257, range: 27.4-27.6 GHz, max_power: 15 dBm, control: operator}
  simultaneous: [[LTE 1, UWB 9, NR n257]]

tests:
  # Results add only at the same position and distance.
  - body_sar: {positions: {back: 5 mm, front: 5 mm}}
  - apd: {positions: {back: 5 mm, front: 5 mm}}
  - ipd: {bands: [NR n257], positions: {back: 5 mm, front: 5 mm}}
  - total_exposure:
      method: TER-3                    # or TER-1, TER-2
      # runs: [../runs/earlier]        # finished runs of this device count too
