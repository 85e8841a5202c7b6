"""The one door to PuLP, CBC and HiGHS."""
