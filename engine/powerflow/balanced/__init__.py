"""The balanced model: the reduction from phases, the sweep and the paper's eq. 8."""
