"""A result as plain data: the contents of its folder, from which a report is drawn."""

import contextlib
import csv
import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.output.migrations import migrate_result
from mam_mdao.runtime.folders import read_document
from mam_mdao.runtime.resources import usable_memory


@dataclass(frozen=True, eq=False)
class StoredResult:
    document: dict[str, Any]  # result.json
    fields: dict[str, np.ndarray]  # fields.npz
    history: list[dict[str, float]]  # history.csv
    scene: dict[str, Any]  # scene.json
    surface: dict[str, np.ndarray]  # surface.npz; empty if the part has no surface


def load_result(folder: str | Path) -> StoredResult:
    """Read a result folder. The case and its geometry files are not needed, and nothing in the folder is executed.

    A result of an earlier release is migrated to the current layout in memory. Its files are not changed.

    Returns
    -------
    StoredResult
        Its `document`, `fields`, `history`, `scene` and `surface` are result.json, fields.npz, history.csv, scene.json
        and surface.npz. The last is empty if the folder has none.
    """
    folder = Path(folder)
    document, scene = read_document(folder / "result.json"), read_document(folder / "scene.json")
    with reporting_damage(folder):
        migrate_result(document, scene)
    fields = read_arrays(folder / "fields.npz")
    try:
        rows = csv.DictReader(io.StringIO((folder / "history.csv").read_text("utf-8-sig")))
        history = [{name: float(value) for name, value in row.items()} for row in rows]
    except (OSError, ValueError, TypeError):
        raise InputError(f"{folder}: it holds no readable history.csv; give the whole folder of a result") from None
    surface = read_arrays(folder / "surface.npz") if (folder / "surface.npz").exists() else {}
    return StoredResult(document, fields, history, scene, surface)


def read_result(folder: Path, analysis: dict[str, np.ndarray] | None = None) -> dict[str, Any]:
    """The folder's result.json in the current layout. The arrays of its analysis.npz, if given, are migrated too."""
    document = read_document(folder / "result.json")
    with reporting_damage(folder):
        migrate_result(document, analysis=analysis)
    return document


@contextlib.contextmanager
def reporting_damage(folder: Path) -> Iterator[None]:
    """Report a missing or malformed entry in the files of `folder` as an InputError."""
    try:
        yield
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"{folder}: its files are damaged, or from different runs, at {error}; run it again") from None


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an .npz file. Pickled objects are refused."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            size = sum(member.file_size for member in arrays.zip.infolist())
            if size <= usable_memory():
                return dict(arrays)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except Exception:  # the zip, zlib and NumPy readers each raise their own exception types
        raise InputError(f"{path}: not an .npz file of plain arrays; save it with numpy.savez") from None
    raise InputError(f"{path}: it unpacks to {size / 1e9:.3g} GB, more than is free; use a larger machine")


def npz_bytes(arrays: dict[str, Any], compressed: bool = True) -> bytes:
    buffer = io.BytesIO()
    write_npz(buffer, arrays, compressed)
    return buffer.getvalue()


def write_npz(target: BinaryIO, arrays: dict[str, Any], compressed: bool) -> None:
    with zipfile.ZipFile(
        target, "w", zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED, compresslevel=1
    ) as file:
        for name, array in arrays.items():
            with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)
