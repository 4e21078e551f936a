-- Version 1 of the history. Times are microseconds since 1970 UTC. `touched` is when a row was last
-- written, by which retention goes, so that an old recording is kept as long as anything else.

CREATE TABLE settings (
    retain_days INTEGER NOT NULL
) STRICT;
-- A yearly test alert can still be compared with the one before.
INSERT INTO settings VALUES (400);

-- A cell as one source received it. The receiver's own notices have no cell.
CREATE TABLE places (
    id INTEGER PRIMARY KEY,
    source TEXT NOT NULL,
    origin TEXT NOT NULL, -- live, recording or undated
    pci INTEGER,
    offset_hz INTEGER,
    freq_hz INTEGER,
    plmns TEXT NOT NULL, -- separated by spaces
    tac INTEGER,
    cell_id INTEGER
) STRICT;
CREATE INDEX places_by_cell ON places (source, pci);

CREATE TABLE warnings (
    id INTEGER PRIMARY KEY,
    fingerprint TEXT NOT NULL, -- equal for duplicates
    message_id INTEGER NOT NULL,
    serial_number INTEGER NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    json TEXT NOT NULL, -- the fields of the `warning` event
    touched INTEGER NOT NULL
) STRICT;
CREATE INDEX warnings_by_fingerprint ON warnings (fingerprint);

-- A warning on one cell in one run.
CREATE TABLE sightings (
    id INTEGER PRIMARY KEY,
    warning INTEGER NOT NULL REFERENCES warnings ON DELETE CASCADE,
    place INTEGER NOT NULL,
    run TEXT NOT NULL,
    key TEXT NOT NULL, -- how that run's events name the warning, as JSON
    first_seen INTEGER NOT NULL,
    last_seen INTEGER NOT NULL,
    ended INTEGER NOT NULL,
    repetitions INTEGER NOT NULL,
    touched INTEGER NOT NULL,
    UNIQUE (warning, place, first_seen)
) STRICT;
CREATE INDEX sightings_by_key ON sightings (key, run);

CREATE TABLE findings (
    id INTEGER PRIMARY KEY,
    place INTEGER NOT NULL,
    time INTEGER NOT NULL,
    severity TEXT NOT NULL,
    message_id INTEGER,
    serial_number INTEGER,
    json TEXT NOT NULL, -- the fields of the `finding` event
    touched INTEGER NOT NULL
) STRICT;
CREATE INDEX findings_by_time ON findings (time);

-- When a cell was received well.
CREATE TABLE periods (
    id INTEGER PRIMARY KEY,
    place INTEGER NOT NULL,
    since INTEGER NOT NULL,
    until INTEGER NOT NULL,
    touched INTEGER NOT NULL
) STRICT;
CREATE INDEX periods_by_end ON periods (place, until);

-- Events that a broker has yet to acknowledge.
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY,
    event_id TEXT NOT NULL UNIQUE,
    topic TEXT NOT NULL,
    rank INTEGER NOT NULL, -- the lowest are dropped first
    payload TEXT NOT NULL,
    touched INTEGER NOT NULL
) STRICT;
