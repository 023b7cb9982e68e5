"""What a checked program's Python loads. It may be 3.8, with Gymnasium 0.29 and no osud-env."""
