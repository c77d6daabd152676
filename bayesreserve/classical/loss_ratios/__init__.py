"""What the two methods of Benjamin and Eagles need beside their own formulas."""
