# The field strength where a person would stand, against the guidelines (FLD-1 to FLD-5).
environment: general                   # or controlled

tests:
  - field_survey:
      frequencies: [900 MHz, 3500 MHz]
      moved_by: hand                   # or scanner
      source_distance: 2 m             # from the nearest point to any source or metal
      points:                          # six minutes at each, for each frequency
        - {at: [0 m, 0 m, 0.3 m], part: limbs}
        - {at: [0 m, 0 m, 0.7 m], part: limbs}
        - {at: [0 m, 0 m, 1.1 m], part: trunk}
        - {at: [0 m, 0 m, 1.5 m], part: eyes}
        - {at: [0 m, 0 m, 1.7 m], part: head}
