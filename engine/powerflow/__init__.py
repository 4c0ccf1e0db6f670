"""AC power flow: many plans and periods in, losses and voltages out."""
