"""`python -m repairsim` is the command line."""

from repairsim.cli import main

if __name__ == "__main__":
    main()
