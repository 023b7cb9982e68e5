"""`python -m osud_env` is the `osud` command."""

from osud_env.cli import main

if __name__ == "__main__":
    main()
