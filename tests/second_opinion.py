"""CalculiX, run on an exported deck."""

import json
import re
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


class Tetrahedra:
    """Runs a deck of tetrahedra.

    It has the `compliances` of the static steps, the lowest positive `buckling_factors` of the buckling steps, and the
    lowest `frequency`.
    """

    def __init__(self, path):
        subprocess.run(["ccx", path.stem], cwd=path.parent, check=True, capture_output=True)
        self._deck, self._fields = path.read_text(), path.with_suffix(".frd").read_text()
        printed = path.with_suffix(".dat").read_text()
        tables = _tables_after("E I G E N V A L U E   O U T P U T", printed)
        self.frequency = min((table[0, 3] for table in tables), default=None)
        steps = self._deck.split("** Load case")[1:]
        scales = [float((re.findall(r"factors by (\S+)", step) or [1])[0]) for step in steps if "*BUCKLE" in step]
        factors = [table[table[:, 1] > 0, 1].min() for table in _tables_after("F A C T O R   O U T P U T", printed)]
        self.buckling_factors = np.multiply(scales, factors)
        self.compliances = []
        static = self._deck.split("*STATIC\n*CLOAD, OP=NEW\n")[1:]
        for step, moved in zip(static, _tables_after("displacements (vx,vy,vz)", printed), strict=True):
            at = {int(row[0]): row for row in moved}
            loads = np.loadtxt(step.split("*")[0].splitlines(), delimiter=",", ndmin=2)
            self.compliances.append(sum(force * at[int(node)][int(axis)] for node, axis, force in loads if node in at))

    def von_mises(self):
        """The nodes (n, 3), and their stress (load cases, n)."""
        nodes = np.loadtxt(self._deck.split("NSET=NALL\n")[1].split("*")[0].splitlines(), delimiter=",")[:, 1:]
        blocks = [block.split("\n -3")[0].splitlines() for block in self._fields.split(" -4  STRESS")[1:]]
        rows = [[row for row in block if row.startswith(" -1")][: len(nodes)] for block in blocks]
        stress = np.array([[[float(row[n : n + 12]) for n in range(13, 85, 12)] for row in each] for each in rows])
        deviator = stress[..., :3] - stress[..., :3].mean(axis=2, keepdims=True)
        return nodes, np.sqrt(1.5 * (deviator**2).sum(axis=2) + 3 * (stress[..., 3:] ** 2).sum(axis=2))


def _tables_after(heading, printed):
    """The first table of numbers after each place where CalculiX has printed a heading."""
    tables = [re.search(r"(?m)(^ +\d+ +[-\d].*\n)+", text) for text in printed.split(heading)[1:]]
    return [np.loadtxt(table[0].splitlines(), ndmin=2) for table in tables]
