# Bands that transmit at once. Their peaks added (MB-1) are over the limit here, so labctl goes
# on to scan one volume for each band and add the fields (MB-4).
device:
  name: Example router
  size: [72 mm, 150 mm, 15 mm]
  bands:
    - {name: LTE 3, range: 1710-1785 MHz, max_power: 22.5 dBm, control: {lte_band: 3, bandwidth: 20 MHz}}
    - {name: WLAN 2.4, range: 2412-2472 MHz, max_power: 21 dBm, control: operator}
  simultaneous: [[LTE 3, WLAN 2.4]]

tests:
  - body_sar:
      positions: {back: 5 mm, front: 5 mm}
      combine: auto                    # or MB-1, MB-2, MB-3, MB-4
