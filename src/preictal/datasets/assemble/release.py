"""Finding the subjects of a release that `preictal download` fetches."""

from pathlib import Path

from preictal.errors import PreictalError


def subject_folders(root: Path, pattern: str, wanted: str, fetch: str) -> list[str]:
    """The folders that match a glob. If there is none, say how to `fetch` one, or where a copy lies nearby."""
    found = sorted(path.name for path in root.glob(pattern) if path.is_dir())
    if not found:
        nearby = [root.resolve(), *root.glob(f"*/{pattern}"), *root.glob(f"**/1.0.0/{pattern}")]
        hint = next((str(path.parent) for path in nearby if path.match(pattern)), "FOLDER")
        raise PreictalError(
            f"There is no {wanted} in {root}. Fetch one with `preictal download {fetch}`, or point to your copy with "
            f"data.root={hint}."
        )
    return found
