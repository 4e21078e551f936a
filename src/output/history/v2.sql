-- Version 2 keeps each run's record, from which it can be judged later, and serves a whole fleet.

-- Names this file's lasting session at a broker.
ALTER TABLE settings ADD COLUMN identity TEXT;
UPDATE settings SET identity = hex(randomblob(16));

ALTER TABLE places ADD COLUMN rat TEXT; -- NULL for LTE
ALTER TABLE findings ADD COLUMN run TEXT; -- NULL if version 1 wrote it
ALTER TABLE periods ADD COLUMN run TEXT;

CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL, -- as `run` in the other tables
    probe TEXT NOT NULL, -- empty if it has no name
    reported INTEGER NOT NULL, -- whether it came through a broker
    origin TEXT NOT NULL, -- live, recording or undated
    header TEXT NOT NULL, -- JSON: its `start` event and the probe's position
    since INTEGER NOT NULL, -- of what is kept of it
    until INTEGER NOT NULL,
    touched INTEGER NOT NULL,
    UNIQUE (name, probe, reported)
) STRICT;

-- A run's record arrives in numbered parts. These are the unbroken ranges of those that did.
CREATE TABLE parts (
    run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    since INTEGER NOT NULL,
    until INTEGER NOT NULL,
    PRIMARY KEY (run, first)
) STRICT, WITHOUT ROWID;

-- The latest event on each subject: a cell, an observed period, an airtime, a handset result, a finding.
CREATE TABLE entries (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    subject TEXT NOT NULL,
    ordinal INTEGER NOT NULL, -- of the first event on the subject, in its run
    part INTEGER NOT NULL, -- that brought the latest
    since INTEGER NOT NULL,
    until INTEGER NOT NULL,
    json TEXT NOT NULL, -- the whole event
    UNIQUE (run, subject)
) STRICT;
CREATE INDEX entries_by_end ON entries (run, until, since);

-- The probes that a fleet has had events from, and when those happened.
CREATE TABLE probes (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    since INTEGER NOT NULL,
    until INTEGER NOT NULL,
    touched INTEGER NOT NULL
) STRICT;

-- The events that a fleet has stored, since a broker may deliver one twice.
CREATE TABLE deliveries (
    id INTEGER PRIMARY KEY,
    probe TEXT NOT NULL,
    event_id TEXT NOT NULL,
    touched INTEGER NOT NULL,
    UNIQUE (probe, event_id)
) STRICT;

-- The latest verdict on each file of an `--expect-dir`.
CREATE TABLE verdicts (
    id INTEGER PRIMARY KEY,
    plan TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    json TEXT NOT NULL,
    touched INTEGER NOT NULL,
    UNIQUE (plan, sha256)
) STRICT;
