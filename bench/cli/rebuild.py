import contextlib

from kelvinbench.cli import options
from kelvinbench.data.errors import InputError


def rebuild(run: options.Run) -> None:
    """Write run.h5 again from the journal."""
    from kelvinbench.data.record import RunFolder
    from kelvinbench.data.record.hdf5 import publish_once
    from kelvinbench.data.record.verification import chain_problem

    folder = RunFolder.existing(run)
    if problem := chain_problem(folder):
        raise InputError(f"{problem} run.h5 was left as it is. Restore the journal from a backup.")
    try:
        with contextlib.ExitStack() as stack:
            stack.callback(folder.lock_journal().release)
            publish_once(folder)
    except OSError as error:
        raise InputError(f"{folder.hdf5}: cannot be written ({error}). Close or free it.") from None
    print(f"Wrote {folder.hdf5}")
