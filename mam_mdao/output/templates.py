"""What the HTML pages share: the templates, which escape all text, and the encoding of arrays."""

import base64
import gzip
from functools import cache
from pathlib import Path

import jinja2
import numpy as np


@cache
def environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.policies["json.dumps_kwargs"] = {"sort_keys": False}
    return templates


def packed(codes: np.ndarray, kind: str = "u1") -> str:
    return base64.b64encode(gzip.compress(codes.astype(kind).tobytes(), 4, mtime=0)).decode()
