"""Writing into a result folder without losing what is there."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

from mam_mdao.errors import InputError

RESULT_FORMAT = 1


def prepare_folder(folder: Path, marker: str, overwrite: bool) -> None:
    """Make `folder`, and refuse it if it cannot be written or already holds the file `marker`."""
    if (folder / marker).exists() and not overwrite:
        raise InputError(f"{folder}: it already holds {marker}; choose another folder, or replace it with --overwrite")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}; choose another folder") from None


def write_files(folder: Path, files: dict[str, bytes | None]) -> None:
    """Put the files in place, in order, once all are on the disk. None removes a file that an earlier result left."""
    drafts = {name: folder / f".{name}.{os.getpid()}.partial" for name in files}
    try:
        for name, content in files.items():
            if content is not None:
                drafts[name].write_bytes(content)
        for name, content in files.items():
            if content is None:
                (folder / name).unlink(missing_ok=True)
            else:
                drafts[name].replace(folder / name)
    except OSError as error:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
        raise InputError(
            f"{folder}: cannot be written: {error.strerror}; free some space, or choose another folder"
        ) from None


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
