# A fault that stops the run with exit 3. `labctl resume` goes on a day later, so the liquid is
# checked again and the half-done measurement is superseded.
#   labctl run sequences/body-sar.yaml --bench sim --scenario sim/scenarios/stop-and-resume.yaml --yes
faults:
  - {kind: dropped_connection, instrument: sar_probe, after_readings: 500, lasting: true}
pause: {duration: 25 h}
