-- Who may act for whom in the wallet. The removal of either deletes the row.
CREATE TABLE mandates (
  id      TEXT NOT NULL PRIMARY KEY,
  person  BLOB NOT NULL, -- blind indexes
  agent   BLOB NOT NULL,
  content TEXT NOT NULL
);
CREATE INDEX mandates_by_person ON mandates (person);
CREATE INDEX mandates_by_agent ON mandates (agent);
