"""The paper's comparison of posteriors, and its future work. Each part is a module with a `run(bench)`."""
