"""The `greybox` command."""


def main() -> None:
    import sys

    from server.cli.app import build
    from shared_io.terminal import run

    run(build(sys.argv[1] if len(sys.argv) > 1 else None), "greybox")
