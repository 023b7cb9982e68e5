"""Train an agent and score it against the clairvoyant: the same as `osud train`."""

import sys

from osud_env.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
