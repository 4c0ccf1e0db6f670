"""A figure as the browser gets it."""

import base64
import json

import numpy as np


def _unpacked(part):
    if "bdata" not in part:
        return part
    values = np.frombuffer(base64.b64decode(part["bdata"]), dtype=part["dtype"])
    return values.reshape([int(size) for size in part["shape"].split(",")]) if "shape" in part else values


def sent(figure):
    return json.loads(figure.to_json(), object_hook=_unpacked)


def drawn(figure):
    return sent(figure)["data"]
