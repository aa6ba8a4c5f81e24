# A handset that fails, with its worst hot spot hidden behind a sharper one.
#   labctl run sequences/body-sar.yaml --bench sim --scenario sim/scenarios/over-the-limit.yaml --yes
bands:
  LTE 1:
    ratio: 1.15                # the true value over the limit, at the strongest position
    positions: {front: 0.5}    # against the back's 1
    hot_spots:                 # from the middle of the face, with x along its longer side
      - {at: [-45 mm, 10 mm], width: [10 mm, 10 mm]}
      - {at: [40 mm, -5 mm], width: [20 mm, 16 mm], strength: 0.85}
