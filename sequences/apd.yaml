# Absorbed power density, 6 to 10 GHz. A band across 6 GHz is judged by SAR as well (LIM-7).
device:
  name: Example handset
  size: [72 mm, 150 mm, 8 mm]
  bands:
    - {name: WLAN 6, range: 5925-6425 MHz, max_power: 17 dBm, control: operator}
    - {name: UWB 9, range: 7987.2 MHz, max_power: 14 dBm, control: operator}

tests:
  - system_check: {frequencies: [6.5 GHz, 8 GHz]}    # APD asks for one with each set-up
  - apd:
      phantom: flat                    # or `head`, with no positions
      positions: {back: 5 mm, front: 5 mm}
