-- Lets one connection read version 1 as version 2 without changing the file, which a released
-- cellwarn may still be writing.

CREATE TEMP VIEW places AS SELECT *, NULL AS rat FROM main.places;
CREATE TEMP VIEW findings AS SELECT *, NULL AS run FROM main.findings;
CREATE TEMP VIEW periods AS SELECT *, NULL AS run FROM main.periods;
CREATE TEMP TABLE runs (id, name, probe, reported, origin, header, since, until);
CREATE TEMP TABLE probes (name, since, until);
