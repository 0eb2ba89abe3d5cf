"""The paper's result figures and ours: one module a study, run by `reproduce`."""
