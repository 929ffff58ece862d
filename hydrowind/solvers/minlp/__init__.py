"""The mixed-integer nonlinear program: HiGHS chooses the modes, and a nonlinear solver the powers."""
