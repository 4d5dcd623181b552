"""The figures of a result, named as in result.json."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CostLines:
    """In USD, for one good part."""

    total: float
    material: float
    waste: float
    machine: float
    labor: float
    beam_energy: float
    idle_energy: float
    rejects: float


@dataclass(frozen=True)
class LoadCase:
    """A load case as the model sees it."""

    name: str
    force_n: list[float]
    compliance_nmm: float
    allowable_compliance_nmm: float


@dataclass(frozen=True)
class BuiltLoadCase:
    """A load case on the part as built. The places are where the utilization peaks, in mm."""

    name: str
    compliance_nmm: float
    displacement_mm: float
    peak_stress_mpa: float
    utilization: float
    place: list[float]
    fine_utilization: float | None
    fine_place: list[float] | None


@dataclass(frozen=True)
class AsBuilt:
    """The elements with a density of ½ or more, analysed afresh. A figure that could not be had is None."""

    cost: CostLines
    build_time_h: float
    volume_mm3: float
    surface_volume_mm3: float | None
    mass_kg: float
    bodies: int
    cavities: int
    cavity_volume_mm3: float
    overhanging_elements: int | None
    connected: bool
    peak_stress_mpa: float | None
    utilization: float | None
    fine_utilization: float | None
    holds: bool
    beads_fit: bool
    load_cases: list[BuiltLoadCase]
    failures: list[str]
