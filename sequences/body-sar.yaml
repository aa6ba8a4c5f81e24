# Body SAR of a handset with two bands, on all six faces.
# State the facts about the device; grids, frequencies and follow-ups come from the rules.
device:
  name: Example handset
  size: [72 mm, 150 mm, 8 mm]          # width, length, thickness
  bands:
    - name: LTE 1
      range: 1920-1980 MHz             # what the device transmits on
      max_power: 23 dBm                # the highest that the design allows
      control: {lte_band: 1, bandwidth: 20 MHz}   # by the base-station simulator
    - name: WLAN 2.4
      range: 2412-2472 MHz
      max_power: 17 dBm
      control: operator                # by the device's own test program
  simultaneous: [[LTE 1, WLAN 2.4]]    # bands that can transmit at once

tests:
  - body_sar:
      # Each face, and its distance from the phantom as the user manual states it.
      positions: {back: 5 mm, front: 5 mm, left: 5 mm, right: 5 mm, top: 5 mm, bottom: 5 mm}
