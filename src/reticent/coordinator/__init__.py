"""Registration, the start, telemetry and the local launcher. Never in the control loop."""
