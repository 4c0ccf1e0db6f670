"""Figures, engineering checks and economics of a finished plan."""
