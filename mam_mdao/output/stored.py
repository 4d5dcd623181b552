"""A result as plain data: what its folder holds, and what a report is drawn from."""

import csv
import io
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mam_mdao.errors import InputError
from mam_mdao.runtime.folders import read_document
from mam_mdao.runtime.resources import usable_memory


@dataclass(frozen=True, eq=False)
class StoredResult:
    document: dict[str, Any]  # result.json
    fields: dict[str, np.ndarray]  # fields.npz
    history: list[dict[str, float]]  # history.csv
    scene: dict[str, Any]  # scene.json
    surface: dict[str, np.ndarray] = field(default_factory=dict)  # surface.npz, where there is one


def load_result(folder: str | Path) -> StoredResult:
    """Read a result folder. It needs neither the case nor its geometry files, and nothing in it is run.

    Returns
    -------
    StoredResult
        Its `document`, `fields`, `history`, `scene` and `surface` are result.json, fields.npz, history.csv, scene.json
        and surface.npz. The last is empty if the folder has none.
    """
    folder = Path(folder)
    document, fields = read_document(folder / "result.json"), read_arrays(folder / "fields.npz")
    try:
        rows = csv.DictReader(io.StringIO((folder / "history.csv").read_text("utf-8-sig")))
        history = [{name: float(value) for name, value in row.items()} for row in rows]
    except (OSError, ValueError, TypeError):
        raise InputError(f"{folder}: it holds no readable history.csv; give the whole folder of a result") from None
    surface = read_arrays(folder / "surface.npz") if (folder / "surface.npz").exists() else {}
    return StoredResult(document, fields, history, read_document(folder / "scene.json"), surface)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an .npz file. Nothing in it is run."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            size = sum(member.file_size for member in arrays.zip.infolist())
            if size <= usable_memory():
                return dict(arrays)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except Exception:  # the zip, zlib and NumPy readers each raise their own kinds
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
