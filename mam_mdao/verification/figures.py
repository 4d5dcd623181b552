"""The figures of a result, named as in result.json."""

from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class CostLines:
    """In USD, for one good part. The lines of disciplines are in `added`, and are attributes too."""

    total: float
    material: float
    waste: float
    machine: float
    labor: float
    beam_energy: float
    idle_energy: float
    rejects: float
    added: dict[str, float] = field(default_factory=dict)

    def __getattr__(self, line: str) -> float:
        try:
            return self.__dict__["added"][line]
        except KeyError:
            raise AttributeError(f"there is no cost line {line!r}") from None


@dataclass(frozen=True)
class Figure:
    value: float
    units: str | None


@dataclass(frozen=True)
class Sensitivity:
    """`slope` is the derivative of the cost in USD with respect to the `price`."""

    price: float
    units: str
    slope: float


@dataclass(frozen=True)
class LoadCase:
    """A load case in the model."""

    name: str
    force_n: list[float]
    compliance_nmm: float | None
    allowable_compliance_nmm: float | None


@dataclass(frozen=True)
class BuiltLoadCase:
    """A load case on the part as built. The places are where each utilization peaks, in mm."""

    name: str
    compliance_nmm: float | None
    displacement_mm: float | None
    peak_stress_mpa: float | None
    utilization: float | None
    place: list[float] | None
    surface_utilization: float | None = None
    surface_stress_mpa: float | None = None
    surface_place: list[float] | None = None
    left_out_stress_mpa: float | None = None
    contact_stress_mpa: list[float] | None = None
    reactions_n: list[list[float]] | None = None
    buckling_factor: float | None = None
    reaction_moments_nmm: list[list[float]] | None = None


@dataclass(frozen=True)
class BoltFigures:
    """A bolt under the factored loads of a load case. A margin is None where nothing acts that could use it up."""

    support: int
    case: str
    size: str
    grade: str
    place: list[float]
    preload_n: float
    least_preload_n: float
    tension_n: float
    shear_n: float
    bolt_force_n: float
    margins: dict[str, float | None]


@dataclass(frozen=True)
class Margin:
    """A row of the table of checks. `margin` is the distance from the limit, as a fraction of the limit."""

    check: str
    passed: bool
    margin: float | None
    reading: str


@dataclass(frozen=True)
class AsBuilt:
    """The part as it would be printed, from a separate analysis. A figure that is not available is None."""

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
    holds: bool
    beads_fit: bool
    load_cases: list[BuiltLoadCase]
    failures: list[str]
    figures: dict[str, Figure]
    checks: list[str]  # the names of those that `holds` depends on
    surface_utilization: float | None
    buckling_factor: float | None
    first_frequency_hz: float | None
    check_cube_mm: float | None
    margins: list[Margin]
    support_centres_mm: list[list[float]] | None  # the points that the reactions' moments are about
    support_volume_mm3: float | None  # None for a process that builds no supports
    setting_volumes_mm3: dict[str, float] | None  # by the name of each qualified setting
    bolts: list[BoltFigures]

    def summary(self) -> str:
        """One line, for the progress of a run."""
        stress, buckling = ("-" if x is None else f"{x:.3f}" for x in (self.surface_utilization, self.buckling_factor))
        failed = ", ".join(dict.fromkeys(row.check for row in self.margins if not row.passed))
        verdict = "does not hold yet" if not self.holds else f"holds, but fails {failed}" if failed else "holds"
        amounts = f"{self.cost.total:.2f} USD, {self.mass_kg:.4f} kg"
        return f"as built: {amounts}, utilization {stress}, buckling factor {buckling}: {verdict}"


def as_document(value: Any) -> Any:
    """Figures as JSON has them, with the added cost lines among the others."""
    if isinstance(value, list):
        return [as_document(each) for each in value]
    if isinstance(value, dict):
        return {name: as_document(each) for name, each in value.items()}
    return asdict(value, dict_factory=_flattened) if hasattr(value, "__dataclass_fields__") else value


def _flattened(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    added = table.pop("added", {})
    return table | added
