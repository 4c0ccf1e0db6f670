"""Files that come with varplan, in a checkout and in an installed wheel alike."""

from pathlib import Path

from engine.model.inputs import InputFile


def dashboard_folder() -> Path:
    """Where app.py, pages/, .streamlit/ and sample_feeders/ are."""
    top = Path(__file__).resolve().parents[2]
    installed = top / "varplan" / "dashboard"
    return installed if installed.is_dir() else top


def bundled_file(path: str, kind: str | None = None) -> InputFile:
    found = dashboard_folder() / "sample_feeders" / path
    return InputFile(found.name, found.read_bytes(), kind)
