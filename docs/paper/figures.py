"""The pictures of docs/paper.md and the README."""

import numpy as np
import trimesh
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from scipy import ndimage

from mam_mdao import load_case, load_result
from mam_mdao.case.machines.electron_beam import melt_pool
from mam_mdao.process import electron_beam
from mam_mdao.process.base import prices
from mam_mdao.process.cost import cost_lines

_EYE = np.array([0.45, -0.8, 0.4]) / np.linalg.norm([0.45, -0.8, 0.4])
_LIGHT = np.array([0.2, -0.55, 0.81])


def _panels(rows, columns, width, height):
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots(rows, columns)


def _solid(axes, folder, field=None, limits=None):
    """part.stl, shaded and painted from the back to the front; grey, or coloured by a field."""
    fields, mesh = load_result(folder).fields, trimesh.load_mesh(folder / "part.stl")
    mesh = trimesh.Trimesh(
        *trimesh.remesh.subdivide_to_size(mesh.vertices, mesh.faces, 1.5 * fields["element_size"], 20)
    )
    order = np.argsort(mesh.triangles_center @ _EYE)
    order = order[mesh.face_normals[order] @ _EYE > 0]
    colours = np.tile([0.72, 0.77, 0.83], (len(order), 1))
    if field:
        nearest = ndimage.distance_transform_edt(fields["density"] < 0.5, return_distances=False, return_indices=True)
        at = (mesh.triangles_center[order] - fields["origin"]) / fields["element_size"] - 0.5
        values = ndimage.map_coordinates(fields[field][tuple(nearest)], at.T, order=1, mode="nearest")
        colours = colormaps["viridis"]((values - limits[0]) / np.ptp(limits))[:, :3]
    colours *= 0.5 + 0.5 * np.maximum(mesh.face_normals[order] @ _LIGHT, 0)[:, None]
    right = trimesh.unitize(np.cross([0, 0, 1], _EYE))
    flat = mesh.triangles[order] @ np.column_stack([right, np.cross(_EYE, right)])
    drawn = PolyCollection(flat, facecolors=colours, edgecolors=colours, linewidths=0.3, cmap="viridis", clim=limits)
    axes.add_collection(drawn)
    axes.autoscale()
    axes.set_aspect("equal")
    axes.set_axis_off()
    return drawn


def _section(axes, values, domain, title, **colours):
    """`values` and `domain` are planes, with the axis that runs to the right first."""
    axes.set(title=title, xticks=[], yticks=[], frame_on=False)
    return axes.imshow(np.ma.masked_array(values, ~domain).T, origin="lower", **colours)


def part(folder):
    figure, axes = _panels(1, 1, 7, 3.4)
    figure.colorbar(_solid(axes, folder, "utilization", (0, 1)), ax=axes, label="stress over the allowable", shrink=0.8)
    return figure


def process_map():
    material = load_case("cantilever").material
    power, speed = np.linspace(1000, 5000, 80), np.linspace(10, 100, 80)
    strength = melt_pool.yield_strength(material, melt_pool.bead_width(material, power, speed[:, None] * 25.4 / 60))
    figure, axes = _panels(1, 1, 6, 4)
    axes.clabel(axes.contour(material.absorptivity * power, speed, strength, np.arange(795, 830, 5)), fmt="%.0f MPa")
    axes.set(xlabel="absorbed power, W", ylabel="speed, in/min", title="Yield strength")
    return figure


def element_cost():
    case, power, density = load_case("cantilever"), np.linspace(1000, 5000, 80), np.linspace(0, 1, 201)[:, None]
    speed = case.machine.speed[1]
    crossings = electron_beam.passes(
        case, 2.5, electron_beam.melted_share(density), melt_pool.bead_width(case.material, power, speed)
    )
    hours = electron_beam.scan_hours(case, 2.5, crossings, speed)
    amounts = {
        "mass": density * 2.5**3 * case.material.density,
        "envelope_mass": 2.5**3 * case.material.density,
        "build_time": hours,
        "beam_energy": hours * power / 1000,
    }
    cents = 100 * cost_lines(case, prices(case) | amounts)["total"]
    figure, (left, right) = _panels(1, 2, 10, 3.8)
    figure.colorbar(left.contourf(power, density.ravel(), cents, 20), ax=left, label="US cents")
    left.set(xlabel="power, W", ylabel="density", title="The cost of a cube of 2.5 mm")
    right.plot(power, cents[-1])
    right.set(xlabel="power, W", ylabel="US cents", title="The same at a density of 1")
    return figure


def designs(folders):
    figure, rows = _panels(len(folders), 3, 11, 11)
    for (name, folder), (solid, density, power) in zip(folders.items(), rows, strict=True):
        fields = load_result(folder).fields
        _solid(solid, folder)
        solid.set_title(name)
        plane = np.s_[:, fields["density"].sum(axis=(0, 2)).argmax()]
        greys = _section(density, fields["density"][plane], fields["domain"][plane], "", cmap="Blues", vmin=0, vmax=1)
        watts = _section(power, fields["power"][plane], fields["domain"][plane], "", vmin=1000, vmax=5000)
    figure.colorbar(greys, ax=rows[:, 1], location="bottom", label="density", pad=0.02)
    figure.colorbar(watts, ax=rows[:, 2], location="bottom", label="power, W", pad=0.02)
    return figure


def passes(structure, concurrent):
    figure, rows = _panels(2, 2, 9, 5.4)
    for layer, row in zip((4, 14), rows, strict=True):
        for result, axes in zip((structure, concurrent), row, strict=True):
            title, fields = f"{result.document['study']}, z = {2.5 * layer + 1.25} mm", result.fields
            drawn = _section(axes, fields["passes"][:, :, layer], fields["domain"][:, :, layer], title, vmin=1, vmax=2)
    figure.colorbar(drawn, ax=rows, label="passes over an element in one layer")
    return figure


def difference(structure, concurrent):
    figure, row = _panels(1, 3, 11, 2.3)
    first, second = (result.fields["density"].mean(axis=1) for result in (structure, concurrent))
    everywhere = np.ones(first.shape, bool)
    for axes, values, title in zip(row, (first, second), ("structure", "concurrent"), strict=False):
        drawn = _section(axes, values, everywhere, title, cmap="Blues", vmin=0, vmax=1)
    figure.colorbar(drawn, ax=row[:2], label="density", shrink=0.7)
    drawn = _section(row[2], first - second, everywhere, "structure − concurrent", cmap="RdBu", vmin=-1, vmax=1)
    figure.colorbar(drawn, ax=row[2], shrink=0.7)
    return figure


def objectives(folders):
    figure, row = _panels(1, 2, 9, 3)
    for axes, (study, folder) in zip(row, folders.items(), strict=True):
        _solid(axes, folder)
        axes.set_title(study)
    return figure
