-- Version 3 makes the lists from the runs' records, and keeps its own time for retention.
--
-- The times of `runs`, `parts` and `entries` are those of the run's steady clock. The time of day is that plus
-- `correction_us` in the run's header. The lists have times of day.

-- `touched` goes by `clock`, which is the computer's clock less `skew`, and never runs backwards.
ALTER TABLE settings ADD COLUMN clock INTEGER;
ALTER TABLE settings ADD COLUMN skew INTEGER NOT NULL DEFAULT 0;
UPDATE settings SET clock = (SELECT max(touched) FROM (
    SELECT touched FROM runs UNION ALL SELECT touched FROM sightings UNION ALL SELECT touched FROM findings
    UNION ALL SELECT touched FROM periods UNION ALL SELECT touched FROM probes
));

-- In each list, `entry` names the run and the subject that a row was made from. Earlier versions' rows have none.
ALTER TABLE sightings RENAME TO earlier_sightings;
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
    entry TEXT UNIQUE,
    withdrawn INTEGER NOT NULL DEFAULT 0,
    form TEXT -- the warning as this cell coded it, if that differs from its row in `warnings`
) STRICT;
INSERT INTO sightings
    SELECT s.*, NULL, instr(json, '"withdrawn":true') > 0, NULL FROM earlier_sightings AS s JOIN warnings ON warnings.id = warning;
DROP TABLE earlier_sightings;
CREATE INDEX sightings_by_key ON sightings (key, run);
CREATE INDEX sightings_by_warning ON sightings (warning, withdrawn);
CREATE INDEX earlier_sightings ON sightings (place, first_seen) WHERE entry IS NULL;

DROP INDEX warnings_by_fingerprint;
CREATE INDEX warnings_by_numbers ON warnings (message_id, serial_number);

ALTER TABLE findings ADD COLUMN entry TEXT;
CREATE UNIQUE INDEX findings_by_entry ON findings (entry);

ALTER TABLE periods ADD COLUMN entry TEXT;
ALTER TABLE periods ADD COLUMN share REAL NOT NULL DEFAULT 1; -- of its time in which the cell was received well
DROP INDEX periods_by_end;
CREATE UNIQUE INDEX periods_by_entry ON periods (entry);
CREATE INDEX earlier_periods ON periods (place, since) WHERE entry IS NULL;

-- A second delivery now finds its own row.
DROP TABLE deliveries;
