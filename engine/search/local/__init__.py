"""Cheaper plans near a known one, and its alternatives."""
