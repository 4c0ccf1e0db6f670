"""What a plan costs, whether it keeps the limits, and when its banks are on. The search and the figures share it."""
