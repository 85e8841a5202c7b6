"""The solver interface: the one way to call PuLP, CBC and HiGHS."""
