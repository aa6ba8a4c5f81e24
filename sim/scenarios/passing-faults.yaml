# A bad day that the run gets over by itself. Each fault ends up among the findings.
#   labctl run sequences/body-sar.yaml --bench sim --scenario sim/scenarios/passing-faults.yaml --yes
probe: {noise: 1 %, position_error: 0.1 mm}
faults:                        # `after_readings` counts the probe's readings with RF on
  - {kind: timeout, instrument: sar_probe, after_readings: 40, times: 2}
  - {kind: scanner_alarm, after_readings: 90}
  - {kind: power_step, after_readings: 150, by: -15 %, for_readings: 30}   # over before the drift check
  - {kind: call_drop, after_readings: 600}
