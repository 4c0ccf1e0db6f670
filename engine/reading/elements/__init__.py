"""From recognised tables to lines, devices, loads, banks, curves and the cost table."""
