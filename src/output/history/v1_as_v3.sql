-- Lets one connection read version 1 as version 3 without changing the file, which a released
-- cellwarn may still be writing.

CREATE TEMP VIEW places AS SELECT *, NULL AS rat FROM main.places;
CREATE TEMP VIEW sightings AS SELECT *, NULL AS entry, NULL AS form FROM main.sightings;
CREATE TEMP VIEW findings AS SELECT *, NULL AS run, NULL AS entry FROM main.findings;
CREATE TEMP VIEW periods AS SELECT *, NULL AS run, NULL AS entry, 1.0 AS share FROM main.periods;
CREATE TEMP TABLE runs (id, name, probe, reported, origin, header, since, until);
CREATE TEMP TABLE parts (run, first, last, since, until);
CREATE TEMP TABLE probes (name, since, until);
