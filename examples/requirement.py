"""Add a requirement: the part's centre of mass lies no further than a limit from the wall at x = 0.

The constraint acts on the optimizer's density field. The check measures the exported surface. If the check fails, the
run tightens the constraint and continues.
"""

from typing import Annotated

import trimesh

import mam_mdao


class CentreOfMass(mam_mdao.ModelComponent):
    """c = Σ x_i density_i / Σ density_i."""

    def setup(self):
        self.x = self.structure.centres[:, 0]
        self.reads("density")
        self.add_output("centre", units="mm")
        self.declare_partials("centre", "density")

    def sums(self, density):
        return self.structure.share.sum(self.x @ density), self.structure.share.sum(density.sum())

    def compute(self, inputs, outputs):
        moment, total = self.sums(inputs["density"])
        outputs["centre"] = moment / total

    def compute_partials(self, inputs, partials):
        moment, total = self.sums(inputs["density"])
        partials["centre", "density"] = (self.x - moment / total) / total


class NearTheWall(mam_mdao.Discipline):
    limit: Annotated[float, mam_mdao.in_unit("mm")]

    def system(self, structure):
        return CentreOfMass(structure=structure)

    def constraints(self):
        return {"centre": self.limit}

    def figures(self):
        return ["centre"]

    def check(self, part):
        if part.surface is None:
            return [mam_mdao.Check("centre", ["nothing would be built"])]
        centre = trimesh.Trimesh(part.surface.vertices, part.surface.faces).center_mass[0]
        return [mam_mdao.Check.at_most("centre", centre, self.limit, "mm")]


if __name__ == "__main__":
    case = mam_mdao.case_from_dict(
        {
            "domain": {"box": [60, 12, 30], "element_size": 3},
            "support": [{"face": "x-"}],
            "load": [{"box": {"min": [60, 0, 12], "max": [60, 12, 18]}, "force": [0, 0, "-5 kN"]}],
        }
    )
    result = mam_mdao.run(case, optimizer="mma", disciplines=[NearTheWall(limit="25 mm")])
    print(result.status, result.as_built.summary(), result.as_built.checks)
    result.save("requirement", overwrite=True)
