"""The reference model, in Pyomo with HiGHS."""
