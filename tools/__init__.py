"""Developers' tools: `speed` measures, and `trials` runs other libraries' trainers."""
