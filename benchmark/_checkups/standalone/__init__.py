"""Files that run without osud-env. A checked program's Python may be 3.8, with Gymnasium 0.29."""
