# Incident power density at 28 GHz, with a vector probe on the network analyzer.
device:
  name: Example handset
  size: [72 mm, 150 mm, 8 mm]
  bands:
    - name: NR n257
      range: 27.4-27.8 GHz
      max_power: 17 dBm
      control: operator
      beams: [broadside, steered]      # every candidate, if the worst is not known (FRQ-7)

tests:
  - ipd:
      positions: {back: 0 mm, right: 0 mm}   # judged 2 mm further out, on the shell's inner face
      probe: vector
      definition: total                # or normal, or modulus
