"""The case study of the paper's Section III, on any case."""

from gsep.analysis.study.running import Study, read_study, run_study

__all__ = ["Study", "read_study", "run_study"]
