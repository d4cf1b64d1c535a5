"""The methods that prove: branch and cut, HiGHS, and the recursion for unlimited capacity."""
