"""CalculiX, run on an exported deck."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mam_mdao.output.inp import inp_text

needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")


def calculix(folder):
    """Compliance and utilization of each load case, from the deck and CalculiX alone."""
    deck = inp_text(folder)
    Path("part.inp").write_text(deck)
    subprocess.run(["ccx", "part"], check=True, capture_output=True)
    blocks = [block.strip().splitlines() for block in Path("part.dat").read_text().split("\n\n") if block.strip()]
    tables = [np.loadtxt(block, ndmin=2) for block in blocks if block[0].split()[0].isdigit()]
    counted = np.array(deck.split("ELSET=COUNTED\n")[1].split("*")[0].replace(",", " ").split(), int) - 1
    case = json.loads((folder / "result.json").read_text())["resolved_case"]
    with np.load(folder / "fields.npz") as fields, np.load(folder / "analysis.npz") as analysis:
        solid = fields["density"] >= 0.5
        cells = analysis["cells"]  # a thin member of a polished part may leave a few cubes that touch no other
        assert not (cells & ~solid).any() and cells.sum() > 0.99 * solid.sum()
        allowable = fields["yield_strength"][cells] / case["design"]["safety_factor"]
    figures = []
    for step, moved, stress in zip(deck.split("*CLOAD, OP=NEW\n")[1:], tables[::2], tables[1::2], strict=True):
        at = {int(row[0]): row for row in moved}
        loads = np.loadtxt(step.split("*")[0].splitlines(), delimiter=",", ndmin=2)
        centre = stress[:, 2:8].reshape(-1, 8, 6).mean(axis=1)
        deviator = centre[:, :3] - centre[:, :3].mean(axis=1, keepdims=True)
        von_mises = np.sqrt(1.5 * (deviator**2).sum(axis=1) + 3 * (centre[:, 3:] ** 2).sum(axis=1))
        compliance = sum(force * at[int(node)][int(axis)] for node, axis, force in loads)
        figures.append((compliance, (von_mises / allowable)[counted].max()))
    return figures


def calculix_on_tetrahedra(path):
    """The compliance of each static step of a deck, and the lowest positive factor of each buckling step."""
    subprocess.run(["ccx", path.stem], cwd=path.parent, check=True, capture_output=True)
    blocks = [block.strip().splitlines() for block in path.with_suffix(".dat").read_text().split("\n\n")]
    tables = [np.loadtxt(block, ndmin=2) for block in blocks if block and block[0].split()[0].isdigit()]
    factors = [table[table[:, 1] > 0, 1].min() for table in tables if table.shape[1] == 2]
    steps = path.read_text().split("*STATIC\n*CLOAD, OP=NEW\n")[1:]
    compliance = []
    for step, moved in zip(steps, [table for table in tables if table.shape[1] == 4], strict=True):
        at = {int(row[0]): row for row in moved}
        loads = np.loadtxt(step.split("*")[0].splitlines(), delimiter=",", ndmin=2)
        compliance.append(sum(force * at[int(node)][int(axis)] for node, axis, force in loads))
    return compliance, factors
