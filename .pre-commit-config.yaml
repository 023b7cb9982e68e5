# These use the checkout's own .venv, so they agree with `make test` on every tool's version.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: types
        name: types and import layers
        entry: make types
        language: system
        types: [python]
        pass_filenames: false
