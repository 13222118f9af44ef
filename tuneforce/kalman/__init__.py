"""Linear-Gaussian kernels. They know no mechanics."""
