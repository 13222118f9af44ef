"""`python -m tuneforce` is the `tuneforce` command."""

from tuneforce.cli import main

if __name__ == "__main__":
    main()
