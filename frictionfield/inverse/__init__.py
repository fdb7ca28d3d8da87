"""What is built on a simulation's derivatives: sensitivities and calibration."""
