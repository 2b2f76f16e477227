-- What recipients are to hear. The people's ids are not here, but in envelopes beside the ledger.
CREATE TABLE notifications (
  number    INTEGER PRIMARY KEY, -- their order
  id        TEXT NOT NULL UNIQUE,
  recipient TEXT NOT NULL,
  run       TEXT NOT NULL,
  type      TEXT NOT NULL,
  happened  INTEGER NOT NULL,
  facts     TEXT NOT NULL,
  person    BLOB,             -- blind indexes, while it waits
  envelope  TEXT NOT NULL,    -- empty once that is known to lack its ids
  state     TEXT NOT NULL,
  changed   INTEGER NOT NULL, -- when it came to its state
  due       INTEGER NOT NULL,
  expires   INTEGER NOT NULL,
  failures  INTEGER NOT NULL,
  next_try  INTEGER NOT NULL,
  problem   TEXT NOT NULL     -- of the last failure
);
CREATE INDEX notifications_by_state ON notifications (state, recipient, number);
CREATE INDEX notifications_by_run ON notifications (run);
CREATE INDEX notifications_with_ids ON notifications (envelope) WHERE envelope != '';

-- Which process delivers to a recipient.
CREATE TABLE delivery_turns (
  recipient TEXT PRIMARY KEY,
  holder    TEXT NOT NULL,
  expires   INTEGER NOT NULL
);
