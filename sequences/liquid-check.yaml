# Checks the liquid by itself (LIQ-1, LIQ-2). For 24 hours another sequence can use the result:
#   reuse_liquid_check: ../runs/this-run
tests:
  - liquid_check: {frequencies: [900 MHz, 1950 MHz, 2450 MHz, 5800 MHz]}
