# EVERY NUMBER HERE IS A PLACEHOLDER. Copy in those of your probe's certificate: each SAR result
# is inversely proportional to `norm` and to `conv_f`.
name: PLACEHOLDER probe
due: 2099-12-31                # the last day of its calibration (ENV-11)
tip_diameter: 2.5 mm
sensor_offset: 1 mm            # from the tip to the sensors
norm: [0.5, 0.5, 0.5]          # µV/(V/m)², for x, y and z
dcp: [100 mV, 100 mV, 100 mV]  # the diode compression point
conv_f:                        # a frequency outside every range is refused
  - {range: 1850-2050 MHz, factors: [8, 8, 8]}
  - {range: 2350-2550 MHz, factors: 7}   # one value stands for all three axes
