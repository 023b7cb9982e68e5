"""Files that run without osud-env. A checked program's Python may be 3.8, with Gymnasium 0.29."""

from osud_env.benchmark._checkups.standalone.osud_probe import ENV_ID, HIDDEN, Rules, WithRules

__all__ = ["ENV_ID", "HIDDEN", "Rules", "WithRules"]
