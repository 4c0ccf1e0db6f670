"""Stages 2 and 3: sizing, refinement, the proof and switching schedules."""
