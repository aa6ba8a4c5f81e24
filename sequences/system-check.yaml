# Measures the bench's reference dipoles against their certificates (ENV-12).
# Campaigns whose run folders stand beside this one's find the result by themselves.
tests:
  - system_check: {frequencies: [1950 MHz, 2450 MHz]}
