"""What `engine.planner` does in three phases, where the search's ranking must be confirmed with whole taps."""
