"""From a structure, its forces and its sensors to a state-space model."""
