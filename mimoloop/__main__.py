"""`python -m mimoloop`."""

from mimoloop.cli import main

if __name__ == "__main__":
    main()
