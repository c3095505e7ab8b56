"""Speed, memory and calibration, each beside its baseline. Run them with `make benchmark`."""
