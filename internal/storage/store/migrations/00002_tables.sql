-- An Iceberg table asks for the files that came since its last snapshot.
CREATE INDEX IF NOT EXISTS files_by_commit ON files (commit_seq);
