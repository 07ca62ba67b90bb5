"""HiGHS and SCIP."""
