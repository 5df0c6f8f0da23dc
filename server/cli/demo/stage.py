"""What every demonstration starts with: a folder, a running server, a study and its invited vendors."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from server.cli.demo.narration import say
from server.cli.demo.parties import Operator, Vendors, first_token, save_token
from server.cli.demo.processes import running_server
from shared_io.http import Connection
from shared_io.terminal import progress
from shared_schema.errors import InputError
from shared_schema.network import Network
from shared_schema.study import StudyInfo


@contextmanager
def open_study(network: Network, settings: Mapping[str, str]) -> Iterator[tuple[Operator, Vendors]]:
    """`settings` holds the text of each vendor's settings file. The server stops when the block ends."""
    folder = _new_folder()
    with ExitStack() as stack:
        with progress("Starting the server"):
            url = stack.enter_context(running_server(folder / "server.log"))
            token = first_token()
        save_token(folder / "operator", token)
        connection = stack.enter_context(Connection(url, token))
        taken = {study.id for study in connection.pages(StudyInfo, "/studies")}
        study = next(name for name in map(_numbered, count(1)) if name not in taken)
        operator, vendors = Operator(connection, study), Vendors(url, folder)
        operator.create_study(network)
        for vendor in settings:
            save_token(folder / vendor, operator.invite(vendor))
        vendors.write_settings(settings, "vendor.toml")
        say(f"Study {study} at {url}: {len(network.buses)} buses, {len(network.apparatus)} apparatus.")
        yield operator, vendors


def _new_folder() -> Path:
    """A second run gets a folder and a study of its own, and changes nothing of the first."""
    number = 1
    while True:
        folder = Path(_numbered(number))
        try:
            folder.mkdir()
        except FileExistsError:
            number += 1
        except OSError as error:
            raise InputError(
                f"Cannot write here ({error.strerror}); run this in a folder of your own"
            ) from None
        else:
            return folder


def _numbered(number: int) -> str:
    return "demo" if number == 1 else f"demo-{number}"
