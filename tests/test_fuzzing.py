"""Damaged files are read, or refused with a message that names them. Nothing else is raised."""

import random
import re
import warnings
import zipfile
from pathlib import Path

import pytest
from helpers import CASES, ROOT
from projects import cube, prusa
from sample_files import written

import mam_mdao
from mam_mdao.geometry.files.reading import read_shape

ODD = [
    *b"0 -1 -0 1e308 -1e308 1e-320 1e30 1e-30 nan inf 99999999999999999999 4294967295 1,5 true [] {} '' 0x10".split(),
    *(
        each.encode()
        for each in ("", " ", "\n", "\0", '"', "-", "−5", "µ", "1 m^999999", "9**9**9 N", "1/0 mm", "(" * 999)
    ),
    b"9" * 5000,
    b"\xff\xfe",
]
WORD = re.compile(rb"[-+]?\d[\d.e+-]*|[A-Za-z_]+")


def damaged(raw, draw):
    for _ in range(draw.choice([1, 1, 2, 5])):
        words, lines = list(WORD.finditer(raw)), raw.splitlines(keepends=True)
        if not words:
            break
        start, end = draw.choice(words).span()
        line = draw.randrange(len(lines))
        raw = draw.choices(
            [
                raw[:start] + draw.choice(ODD) + raw[end:],
                raw[:start] + draw.choice(words)[0] + raw[end:],
                raw.replace(raw[start:end], draw.choice(ODD)),
                raw[:start] + draw.randbytes(end - start) + raw[end:],
                b"".join([*lines[:line], *lines[line + 1 :]]),
                b"".join([*lines[:line], draw.choice(lines), *lines[line:]]),
                raw[:start],
            ],
            [8, 4, 2, 2, 2, 2, 1],
        )[0]
    return raw


def damage(source, target, draw):
    if not zipfile.is_zipfile(source) or draw.random() < 0.1:
        target.write_bytes(damaged(source.read_bytes(), draw))
        return
    with zipfile.ZipFile(source) as sound, zipfile.ZipFile(target, "w") as archive:
        chosen = draw.choice(sound.namelist())
        for name in sound.namelist():
            archive.writestr(name, damaged(sound.read(name), draw) if name == chosen else sound.read(name))


def read_solid(path):
    shape = read_shape(path)
    shape.solid()
    assert 0 < shape.volume() < float("inf")


def calibrate(path):
    mam_mdao.calibrate(path)


READERS = {
    "stl": (read_solid, lambda: map(written, ["ascii_two_solids.stl", "ascii_crlf_block.stl", "ten_bodies.STL"])),
    "obj": (read_solid, lambda: [written("quads_negative_indices.obj")]),
    "3mf": (
        read_solid,
        lambda: [
            written("components.3mf"),
            prusa(("Body", "ModelPart", cube(10)), ("Hole", "NegativeVolume", cube(4))),
            CASES / "faults/negative_bambu.3mf",
            CASES / "faults/item_in_another_part.3mf",
        ],
    ),
    "csv": (calibrate, lambda: [CASES / "faults/cad/balled_tracks.csv", *sorted(ROOT.glob("examples/*.csv"))]),
    "toml": (mam_mdao.load_case, lambda: [CASES / "lbeam.toml", *sorted(ROOT.glob("mam_mdao/**/*lug.toml"))]),
}


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("count", [60, pytest.param(20_000, marks=pytest.mark.long)])
def test_a_damaged_file_is_read_or_refused(kind, count):
    read, samples = READERS[kind]
    sources = [Path(each) for each in samples()]
    target = Path(f"damaged.{kind}")
    refused = 0
    for seed in range(count):
        draw = random.Random(seed)
        damage(draw.choice(sources), target, draw)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                read(target)
        except mam_mdao.InputError as error:
            assert target.name in str(error), seed
            refused += 1
    assert 0 < refused < count
