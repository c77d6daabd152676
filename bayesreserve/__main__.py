"""`python -m bayesreserve`."""

from bayesreserve.cli import main

if __name__ == "__main__":
    main()
