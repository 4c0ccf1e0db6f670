"""Frozen data that the other layers pass around."""
