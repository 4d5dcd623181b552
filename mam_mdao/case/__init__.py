"""The case file: its schema, units and loading."""

from mam_mdao.case.loading import bundled_cases, case_from_dict, load_case
from mam_mdao.case.schema import Case

__all__ = ["Case", "bundled_cases", "case_from_dict", "load_case"]
