# Incident power density at 60 GHz, with an amplitude-only probe on two planes.
device:
  name: Example handset
  size: [72 mm, 150 mm, 8 mm]
  bands:
    - {name: WiGig, range: 58.32-62.64 GHz, max_power: 15 dBm, control: operator}

tests:
  - ipd:
      positions: {back: 0 mm, front: 0 mm}
      probe: amplitude
