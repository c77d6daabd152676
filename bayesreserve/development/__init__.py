"""The arithmetic that closed forms and models share: link ratios, tails, part-years, outliers."""
