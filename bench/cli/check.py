import time

from kelvinbench.cli import options


def check(
    plan: options.Plan,
    lot: options.Lot,
    station: options.Station,
    from_run: options.FromRun = None,
    override: options.Override = None,
    tcr_from: options.TcrFrom = None,
) -> None:
    """Check that a station can run a plan, and show the timeline."""
    from kelvinbench.alerts import load_alerts
    from kelvinbench.cli.printing.run import show_preflight
    from kelvinbench.job import preflight
    from kelvinbench.launch import prepare

    job = prepare(plan, lot, station, from_run, None, tcr_from)
    load_alerts(job.station, job.station_folder)
    checked = preflight(job, time.time())
    show_preflight(job, checked, override)
    checked.require_passed(override)
    print("Ready to run. No instrument was touched.")
