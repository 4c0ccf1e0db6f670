"""Lower bounds on the cost of all plans, and what they certify."""
