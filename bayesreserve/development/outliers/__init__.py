"""What in a triangle alone could make any reserve wrong: outlying cells and diagonals."""
