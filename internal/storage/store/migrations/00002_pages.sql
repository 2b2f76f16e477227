-- A row for each person would cost an ingest most of its time, so people share rows.

-- Each page has the slots of 48 consecutive numbers; see slots.go. Like the rows of secrets and
-- packs, pages are only appended, and overwritten at their own length.
CREATE TABLE identity_pages (id INTEGER PRIMARY KEY, slots BLOB NOT NULL);
-- The last activity of the identities that have been active after their first day.
CREATE TABLE activity (number INTEGER PRIMARY KEY, day INTEGER NOT NULL);
-- JSON: value type to horizon.
CREATE TABLE expiries (number INTEGER PRIMARY KEY, expired TEXT NOT NULL);
INSERT INTO expiries SELECT number, expired FROM identities WHERE expired IS NOT NULL;

-- The indexes; see index.go. A run has 2^bits pages, numbered from first_page.
CREATE TABLE index_runs (
  first_page INTEGER PRIMARY KEY,
  name       INTEGER NOT NULL,
  bits       INTEGER NOT NULL,
  entries    INTEGER NOT NULL
);
CREATE TABLE index_pages (id INTEGER PRIMARY KEY, entries BLOB NOT NULL);

-- The first row of packs that each commit added. Commits do not become visible in that order.
CREATE TABLE first_packs (commit_seq INTEGER PRIMARY KEY, pack INTEGER NOT NULL);

-- Secrets keeps only the keys of records. upgrade.go moves the identities, and drops their old tables.
ALTER TABLE secrets RENAME TO old_secrets;
CREATE TABLE secrets (number INTEGER PRIMARY KEY, wrapped BLOB NOT NULL);
INSERT INTO secrets SELECT number, wrapped FROM old_secrets WHERE space = 0 ORDER BY number;
INSERT INTO documents VALUES ('moved up to', 'identities', '0');

-- PostgreSQL only: ALTER TABLE secrets ALTER wrapped SET STATISTICS 0;
-- PostgreSQL only: ALTER TABLE identity_pages ALTER slots SET STATISTICS 0, SET (toast_tuple_target = 8160);
-- A row has a block to itself, with room for its next version. When the old version is
-- pruned, PostgreSQL moves the new one, which is as long, over it.
-- PostgreSQL only: ALTER TABLE identity_pages SET (fillfactor = 50);
-- PostgreSQL only: ALTER TABLE index_pages ALTER entries SET STATISTICS 0, SET (toast_tuple_target = 8160);
-- PostgreSQL only: ALTER TABLE packs SET (toast_tuple_target = 8160);
-- PostgreSQL only: ALTER TABLE packs ALTER entries SET STATISTICS 0, ALTER sealed SET STORAGE EXTERNAL;
