"""`python -m rps3` is the `rps3` command."""

from rps3.cli import main

if __name__ == "__main__":
    main()
