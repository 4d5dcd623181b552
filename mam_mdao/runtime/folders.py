"""Locking result folders, writing their files atomically, and reading their JSON documents."""

import contextlib
import csv
import io
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from mam_mdao.errors import InputError

RESULT_FORMAT = 1
CHECKPOINT = "checkpoint.npz"


def prepare_folder(folder: Path, marker: str, overwrite: bool) -> None:
    """Make `folder`, and refuse it if it cannot be written or already holds the file `marker`."""
    try:
        if (folder / marker).exists() and not overwrite:
            raise InputError(
                f"{folder}: it already holds {marker}; choose another folder, or replace it with --overwrite"
            )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}; choose another folder") from None


@contextlib.contextmanager
def locked_folder(folder: Path) -> Iterator[Path]:
    """Make `folder` and lock it against other runs. The system frees the lock of a run that is killed.

    A folder that was made here and is still empty at the end is removed.
    """
    from filelock import FileLock, Timeout

    made = [each for each in (folder, *folder.parents) if not os.path.exists(each)]  # noqa: PTH110
    prepare_folder(folder, "", overwrite=True)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder}: another run is using it; wait for that one, or choose another folder") from None
    try:
        for draft in folder.glob(".*.partial"):
            draft.unlink()
        yield folder
    finally:
        with contextlib.suppress(OSError):
            (folder / ".lock").unlink()
        lock.release()
        for each in made:
            with contextlib.suppress(OSError):
                each.rmdir()


def write_files(folder: Path, files: Mapping[str, bytes | Callable[[BinaryIO], None] | None]) -> None:
    """Write all files under temporary names, then rename them. A content of None removes the file.

    A content that is a function writes its file itself, which avoids a copy of a large file in memory.
    The last file marks the set as complete: it is absent while the others are a mix of old and new.
    """
    drafts = {name: folder / f".{name}.{os.getpid()}.partial" for name in files}
    try:
        for name, content in files.items():
            if content is not None:
                with drafts[name].open("wb") as file:
                    if callable(content):
                        content(file)
                    else:
                        file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
        if len(files) > 1:
            (folder / list(files)[-1]).unlink(missing_ok=True)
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


def read_document(path: Path) -> dict[str, Any]:
    """Read one of this package's JSON documents. Raises InputError if it is unreadable or of another format."""
    try:
        document = json.loads(path.read_bytes())
        number = document["format"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path.parent}: it holds no readable {path.name}; give the folder of a result") from None
    if number != RESULT_FORMAT:
        raise InputError(f"{path}: it has format {number}, and this release reads {RESULT_FORMAT}; upgrade mam-mdao")
    return document


def json_text(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def csv_bytes(rows: Iterable[Mapping[str, Any]]) -> bytes:
    """A column for every key. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    rows, text = list(rows), io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.writer(text, lineterminator="\n")
    table: list[list[Any]] = [columns, *([row.get(key) for key in columns] for row in rows)]
    for values in table:
        writer.writerow(f"'{value}" if _is_formula(value) else value for value in values)
    return text.getvalue().encode(errors="replace")


def _is_formula(value: Any) -> bool:
    return isinstance(value, str) and (value.startswith(("\t", "\r")) or value.lstrip().startswith(tuple("=+-@")))
