# The hooks use the project's own environment, so they agree with .ci/run. See CONTRIBUTING.md.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ./run dev ruff check --fix --force-exclude
        language: system
        types: [python]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ./run dev ruff format --force-exclude
        language: system
        types: [python]
        require_serial: true
      - id: mypy
        name: mypy
        entry: ./run dev mypy
        language: system
        types: [python]
        pass_filenames: false
      - id: layers
        name: import layers
        entry: ./run dev lint-imports
        language: system
        types: [python]
        pass_filenames: false
