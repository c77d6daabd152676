"""What every model takes, applied from outside it: a part-year, a tail, inflation and shocks."""
