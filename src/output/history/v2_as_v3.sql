-- Lets one connection read version 2 as version 3 without changing the file, which a released
-- cellwarn may still be writing.

CREATE TEMP VIEW sightings AS SELECT *, NULL AS entry, NULL AS form FROM main.sightings;
CREATE TEMP VIEW findings AS SELECT *, NULL AS entry FROM main.findings;
CREATE TEMP VIEW periods AS SELECT *, NULL AS entry, 1.0 AS share FROM main.periods;
