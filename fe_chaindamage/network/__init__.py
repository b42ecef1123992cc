"""Networks of chains: families, sphere rules, compiled kernels and homogeneous tests."""
