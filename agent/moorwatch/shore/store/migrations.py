"""The tables, as the steps that build them. Only ever add a step: a database's version is how many it has had.

Times are Unix seconds. What is in braces differs between the engines.
"""

MIGRATIONS: list[tuple[str, ...]] = [
    (
        "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
        """CREATE TABLE assets (
            id INTEGER PRIMARY KEY,
            name TEXT NOT NULL UNIQUE,
            reports BIGINT NOT NULL,
            latest BIGINT,
            judged BIGINT,
            alarms TEXT NOT NULL,
            numbering TEXT NOT NULL,
            status TEXT
        )""",
        # Each report as it arrived, in one Zstandard frame. Apart, so that years of `reports` are quick to scan.
        "CREATE TABLE payloads (id {key}, received BIGINT NOT NULL, body {bytes} NOT NULL)",
        """CREATE TABLE reports (
            asset_id INTEGER NOT NULL,
            start BIGINT NOT NULL,
            run INTEGER NOT NULL,
            seq BIGINT NOT NULL,
            payload_id BIGINT NOT NULL,
            status SMALLINT NOT NULL,
            codes TEXT NOT NULL,
            alarms SMALLINT NOT NULL,
            hs REAL,
            wind_speed REAL,
            roll_sd REAL,
            pitch_sd REAL,
            excursion REAL,
            PRIMARY KEY (asset_id, start) {covering}
        ) {clustered}""",
        """CREATE TABLE superseded (
            asset_id INTEGER NOT NULL,
            start BIGINT NOT NULL,
            payload_id BIGINT NOT NULL,
            PRIMARY KEY (asset_id, start, payload_id)
        )""",
        """CREATE TABLE set_aside (
            id {key},
            digest TEXT NOT NULL UNIQUE,
            received BIGINT NOT NULL,
            topic TEXT NOT NULL,
            cause TEXT NOT NULL,
            detail TEXT NOT NULL,
            size BIGINT NOT NULL,
            body {bytes} NOT NULL
        )""",
        """CREATE TABLE alarm_changes (
            id {key},
            asset_id INTEGER NOT NULL,
            alarm TEXT NOT NULL,
            change TEXT NOT NULL,
            time BIGINT NOT NULL,
            body TEXT NOT NULL,
            attempts INTEGER NOT NULL,
            due DOUBLE PRECISION
        )""",
        "CREATE INDEX changes_of_asset ON alarm_changes (asset_id, alarm, time)",
        "CREATE INDEX changes_unsent ON alarm_changes (asset_id, alarm, id) WHERE due IS NOT NULL",
    ),
    # JSON: see assets.Record. Where it is NULL it is derived from the reports, so a reader can use version 1 as it is.
    ("ALTER TABLE assets ADD COLUMN record TEXT",),
    (
        """CREATE TABLE events (
            id {key},
            asset_id INTEGER NOT NULL,
            alarm TEXT NOT NULL,
            time BIGINT NOT NULL,
            number BIGINT NOT NULL,
            received BIGINT NOT NULL,
            body TEXT NOT NULL,
            UNIQUE (asset_id, alarm, time, number)
        )""",
    ),
    (
        "CREATE TABLE actions (id {key}, asset_id INTEGER NOT NULL, kind TEXT NOT NULL, body TEXT NOT NULL)",
        "CREATE INDEX actions_of_asset ON actions (asset_id, id)",
        "{refusal}",
        "{refusal_too}",
    ),
]

OLDEST_READABLE = 1
_KEPT = "actions are kept as they were made"

SQLITE = {"key": "INTEGER PRIMARY KEY", "bytes": "BLOB", "covering": "", "clustered": "WITHOUT ROWID"}
SQLITE |= {
    name: f"CREATE TRIGGER no_{change} BEFORE {change} ON actions BEGIN SELECT raise(ABORT, '{_KEPT}'); END"
    for name, change in (("refusal", "update"), ("refusal_too", "delete"))
}
POSTGRESQL = {
    "key": "BIGINT PRIMARY KEY",
    "bytes": "BYTEA",
    "covering": "INCLUDE (status, codes, alarms, hs, wind_speed, roll_sd, pitch_sd, excursion)",
    "clustered": "",
    "refusal": f"CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE '{_KEPT}'; END $$",
    "refusal_too": "CREATE TRIGGER kept BEFORE UPDATE OR DELETE OR TRUNCATE ON actions EXECUTE FUNCTION refuse()",
}
