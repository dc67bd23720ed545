"""Which channels a forest relies on."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from preictal.files import write_csv
from preictal.models.pictures import new_figure, save_picture


def channel_importance(forest: Any, channels: int) -> np.ndarray:
    """Each channel's share of the fall in impurity, for a forest fitted on features whose last axis is channels."""
    return forest.feature_importances_.reshape(-1, channels).sum(0)


def best_channels(importance: np.ndarray, count: int) -> tuple[int, ...]:
    """The `count` most important channels, in the subject's order."""
    return tuple(sorted(np.argsort(-importance, kind="stable")[:count].tolist()))


def write_importance(names: Sequence[str], importance: np.ndarray, kept: tuple[int, ...] | None, folder: Path) -> None:
    """Write channel_importance.csv and its picture, the most important channel first."""
    order = np.argsort(-importance, kind="stable").tolist()
    used = [kept is None or channel in kept for channel in order]
    rows = [
        {"channel": names[channel], "importance": round(float(importance[channel]), 6), "kept": int(is_kept)}
        for channel, is_kept in zip(order, used, strict=True)
    ]
    write_csv(folder / "channel_importance.csv", ("channel", "importance", "kept"), rows)

    figure = new_figure(max(4.0, 1 + 0.28 * len(names)), 2.8)
    axes = figure.subplots()
    axes.bar(range(len(order)), importance[order], color=["#0072b2" if is_kept else "#bbbbbb" for is_kept in used])
    axes.set_xticks(range(len(order)), [names[channel] for channel in order], rotation=90)
    axes.set_ylabel("Importance")
    caption = "Channel importance: the forest's importances on the training windows, summed over each channel's bands."
    if kept is not None:
        caption += f" The classifier was fitted again on the best {len(kept)}, in blue."
    save_picture(figure, folder, "channel_importance", caption)
