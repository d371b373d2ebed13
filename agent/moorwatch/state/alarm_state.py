"""Reads an asset's alarms, also from a database that was of version 1."""

from moorwatch.messages.report import UNEXPLAINED, WATCH_CIRCLE, Alarm
from moorwatch.state.ledger import Ledger
from moorwatch.state.outbox import Outbox
from moorwatch.state.records import AlarmRecord, AlarmState, in_force, zeros_of
from moorwatch.times import moment


def alarm_state_of(ledger: Ledger) -> AlarmState:
    """Version 1 kept only each alarm's name and time. What it was raised against is taken from that window."""
    state = ledger.alarm_state() or AlarmState()
    if not state.since:
        return state
    baselines, outbox = in_force(list(ledger.commissionings().values())), Outbox(ledger.database)
    for name, since in state.since.items():
        if not baselines and name != WATCH_CIRCLE and not state.loss:
            continue  # the sensors' zero errors raised it
        report, window = outbox.find(ledger.asset, since) or outbox.newest(ledger.asset), ledger.window(since)
        limits = report.limits if report else None
        estimate = (report.condition or {}).get(name) if report else None
        state.standing[name] = AlarmRecord(
            alarm=Alarm(name=name, since=moment(since)),
            last=state.time or since,
            limit=(limits.watch_circle if name == WATCH_CIRCLE else limits.threshold) if limits else None,
            size=estimate.mean if estimate else 0.0,
            channels=window.channels if window and name == UNEXPLAINED else (),
            zeros=zeros_of(baselines),
        )
    state.since = {}
    return state
