"""The exports of known tools, each read by that tool's own rules."""
