-- The identifiers in the reports that keep an original text; see originals.go.
CREATE TABLE original_ids (blind BLOB NOT NULL, seq INTEGER NOT NULL, PRIMARY KEY (blind, seq)) WITHOUT ROWID;
CREATE INDEX original_ids_by_seq ON original_ids (seq);

CREATE INDEX reports_by_update ON reports (dataset, updated);
