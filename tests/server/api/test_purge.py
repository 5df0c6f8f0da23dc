"""`greybox purge`, checked by searching the database's own files for the erased bytes."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path

import pytest
from sqlalchemy import select, text

from server.store.purge import purge
from server.store.tables import RunRow, StoredFit, SubmissionRow, ViewRow
from tests.support.commands import greybox
from tests.support.exchange import SmallStudy, open_exchange
from tests.support.postgres import running_cluster


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def exchange(request, tmp_path_factory):
    """PostgreSQL's is in a cluster of its own, since the whole of its folder is searched."""
    with ExitStack() as stack:
        url = f"sqlite:///{tmp_path_factory.mktemp('store')}/greybox.db"
        if request.param == "postgresql":
            url = stack.enter_context(running_cluster()).new_database()
        yield stack.enter_context(open_exchange(url))


def pieces_of(blob, others=b""):
    """A database splits a blob over its pages. Pieces that `others` share would prove nothing."""
    pieces = [blob[len(blob) * n // 12 :][:24] for n in range(2, 11)]
    return [piece for piece in pieces if piece not in others]


def found_in_files(database, pieces):
    """The names of which any piece is on the disk."""
    if database.is_sqlite:
        folder = database.path.parent
    else:
        with database.read() as session:
            folder = Path(session.scalar(text("SHOW data_directory")))
    # In another process: closing a SQLite file here would release this process's locks on it.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(search, folder, pieces).result()


def search(folder, pieces):
    contents = (path.read_bytes() for path in folder.rglob("*") if path.is_file())
    return {
        name for data in contents for name, some in pieces.items() if any(piece in data for piece in some)
    }


@pytest.mark.slow
def test_no_file_holds_withdrawn_or_deleted_data_after_a_purge(exchange, monkeypatch):
    study, database = SmallStudy(exchange), exchange.services.database
    if not database.is_sqlite:
        # PostgreSQL would compress a fit, and the search would then miss it even before the purge.
        with database.write() as session:
            session.execute(text("ALTER TABLE fits ALTER COLUMN data SET STORAGE EXTERNAL"))
    receipts = study.submit_all()
    analysis, own = study.release(), receipts["a"]
    with database.read() as session:
        blobs = {
            "spectra": session.get(SubmissionRow, own["id"]).document,
            "fit": session.scalar(select(StoredFit.data).filter_by(digest=own["digest"])),
            "result": session.scalar(select(RunRow.result).filter_by(analysis=analysis)),
            "view": session.get(ViewRow, (analysis, study.vendor["a"])).document,
            "kept": session.get(SubmissionRow, receipts["b"]["id"]).document,
        }
        other_fits = b"".join(
            session.scalars(select(StoredFit.data).where(StoredFit.digest != own["digest"]))
        )
    pieces = {name: pieces_of(blob, other_fits) for name, blob in blobs.items()}
    assert found_in_files(database, pieces) == set(blobs)
    study.party["a"].call("DELETE", f"/vendor/submissions/{own['id']}")
    exchange.operator.call("DELETE", f"/submissions/{own['id']}/analyses")
    assert found_in_files(database, pieces) > {"kept"}

    monkeypatch.setenv("GREYBOX_DATABASE_URL", database.url)
    assert "no erased data" in greybox("purge").out
    assert found_in_files(database, pieces) == {"kept"}
    assert exchange.operator.get(f"/submissions/{receipts['b']['id']}/document")["spectrum"]


def test_a_purge_says_so_when_a_reader_keeps_erased_rows_alive(exchange):
    study, database = SmallStudy(exchange), exchange.services.database
    with database.read() as session:
        session.scalars(select(SubmissionRow.id)).all()
        exchange.operator.call("DELETE", study.path)
        [obstacle] = purge(database, wait_seconds=0.2)
    assert "older transaction" in obstacle
