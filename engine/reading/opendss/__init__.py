"""OpenDSS circuits.

`script.py` turns the user's files into commands that only build a circuit, and `worker.py` runs those in a process of
its own. `reader.py` makes a feeder of what comes back. The worker imports this package, so it imports nothing itself.
"""
