"""The whole law of an episode's total."""
