"""Running a graph on the host, with the monitor's settings."""

from collections.abc import Callable

import numpy as np
from onnx import ModelProto

from preictal.runtime.graph import open_session


def runner(graph: ModelProto) -> Callable[[np.ndarray], np.ndarray]:
    """The graph as a function from a batch to its output."""
    session = open_session(graph.SerializeToString())
    name = graph.graph.input[0].name
    return lambda batch: session.run(None, {name: np.ascontiguousarray(batch, np.float32)})[0]
