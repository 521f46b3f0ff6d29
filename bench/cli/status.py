import dataclasses
import json

from kelvinbench.cli import options


def status(run: options.Run, as_json: options.Json = False) -> None:
    """Show where a run stands."""
    from kelvinbench.cli.printing.status import status_lines
    from kelvinbench.data.record import RunFolder, read_status

    found = read_status(RunFolder.existing(run))
    if as_json:
        print(json.dumps(dataclasses.asdict(found), indent=2))
    else:
        print("\n".join(status_lines(found)))
