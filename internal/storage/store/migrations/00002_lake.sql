-- So that neither a dataset's last commit nor a commit's files take a pass over all the others.
CREATE INDEX IF NOT EXISTS commits_by_dataset ON commits (dataset, seq);
CREATE INDEX IF NOT EXISTS files_by_commit ON files (commit_seq);
