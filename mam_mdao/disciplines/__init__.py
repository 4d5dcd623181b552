"""The disciplines that ship with the package. They use the same hook as any other."""

from mam_mdao.disciplines.batch import Batch
from mam_mdao.disciplines.life_cycle import LifeCycle
from mam_mdao.disciplines.post_processing import PostProcessing

__all__ = ["Batch", "LifeCycle", "PostProcessing"]
