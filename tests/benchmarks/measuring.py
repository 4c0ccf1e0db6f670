"""A row of the table, and the memory that it took."""

import threading
import time
from contextlib import suppress

import psutil


def row(work, target, measured, is_met):
    print(f"| {work} | {target} | {measured} | {'yes' if is_met else '**no**'} |", flush=True)


class PeakMemory(threading.Thread):
    """Of this process, and apart from it of its children, in MB."""

    def __init__(self):
        super().__init__(daemon=True)
        self.own = self.children = 0
        self.start()

    def run(self):
        process = psutil.Process()
        while True:
            with suppress(psutil.Error):
                self.own = max(self.own, process.memory_info().rss / 1e6)
                self.children = max(self.children, sum(child.memory_info().rss for child in process.children()) / 1e6)
            time.sleep(0.05)
