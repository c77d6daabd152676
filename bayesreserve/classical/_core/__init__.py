"""What the estimators of triangles share: arguments, link ratios, the `Estimate` and its limits."""
