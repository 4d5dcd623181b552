"""Draw docs/images/xdsm.svg from the default model's own blocks and connections."""

from collections import defaultdict
from pathlib import Path

import mam_mdao
from mam_mdao.core.standalone import variables_of
from mam_mdao.model import blocks_of

WIDTH, HEIGHT, LINE = 178, 112, 13  # of a cell, and of a line of text


def flows():
    """The boxes on the diagonal with their lines of text, and the variables that go from one box to another."""
    problem = mam_mdao.build_problem(mam_mdao.load_case("lug", {"domain.element_size": 8}), optimizer="mma")
    problem.setup(mode="rev")
    problem.final_setup()
    model = problem.model
    blocks = blocks_of(model.structure)
    boxes = {"continuation": ["continuation"], "driver": ["any gradient driver"]}
    boxes |= {block: [stage.name for stage in stages] for block, stages in blocks.items()}
    boxes["verification"] = ["finish and check", "the built part"]
    source = dict.fromkeys(model.get_design_vars(), "driver") | dict.fromkeys(
        ["sharpness", "stress_scale", "stress_weight"], "continuation"
    )
    passed = defaultdict(dict)
    for block, stages in blocks.items():
        for stage in stages:
            source |= dict.fromkeys(variables_of(model.stage(stage.name), "output"), block)
            for name in variables_of(model.stage(stage.name), "input"):
                name = stage.renames.get(name, name)
                if source.get(name, block) != block:
                    passed[source[name], block][name] = None
    for name in model.get_objectives() | model.get_constraints():
        passed[source[name], "driver"][name] = None
    passed["continuation", "driver"] = ["move limit"]
    passed["shape", "verification"] = ["density"]
    passed["process", "verification"] = ["power", "speed"]
    passed["verification", "continuation"] = ["checks"]
    return boxes, passed


def box(row, column, lines, fill, title=None):
    x, y = (column + 0.5) * WIDTH, (row + 0.5) * HEIGHT
    texts = [(title, "bold")] if title else []
    texts += [(line, "normal") for line in lines]
    half, side = len(texts) * LINE / 2 + 6, WIDTH / 2 - 14
    if title:
        radius = 14 if row < 2 else 0
        shape = f'<rect x="{x - side}" y="{y - half}" width="{2 * side}" height="{2 * half}" rx="{radius}"'
    else:
        corners = f"{x - side + 8},{y - half} {x + side},{y - half} {x + side - 8},{y + half} {x - side},{y + half}"
        shape = f'<polygon points="{corners}"'
    parts = [f'{shape} fill="{fill}" stroke="#333"/>']
    for index, (text, weight) in enumerate(texts):
        parts.append(f'<text x="{x}" y="{y - half + 16 + index * LINE}" font-weight="{weight}">{text}</text>')
    return parts


def drawing():
    boxes, passed = flows()
    place = {name: index for index, name in enumerate(boxes)}
    width, height = len(boxes) * WIDTH, len(boxes) * HEIGHT
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>']
    for start, end in passed:
        x, y = (place[end] + 0.5) * WIDTH, (place[start] + 0.5) * HEIGHT
        path = f"M{(place[start] + 0.5) * WIDTH} {y}H{x}V{(place[end] + 0.5) * HEIGHT}"
        parts.append(f'<path d="{path}" fill="none" stroke="#ccc" stroke-width="7"/>')
    for (start, end), names in passed.items():
        parts += box(place[start], place[end], list(names), "#eee")
    for name, lines in boxes.items():
        parts += box(place[name], place[name], lines, "#b9d4ee" if place[name] < 2 else "#bfe3b4", name)
    style = 'font-family="sans-serif" font-size="12" text-anchor="middle"'
    return "\n".join(
        [f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" {style}>', *parts, "</svg>\n"]
    )


if __name__ == "__main__":
    (Path(__file__).parent / "images/xdsm.svg").write_text(drawing(), "utf-8")
