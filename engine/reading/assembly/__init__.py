"""From a draft to a feeder: its source, extent, voltages and plausibility."""
