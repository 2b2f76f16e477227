#!/bin/sh
# Runs today's population simulation on an earlier commit, and succeeds if it fails there.
set -eu
cd "$(dirname "$0")/.."
checkout=$(mktemp -d)
trap 'rm -rf "$checkout"' EXIT
git archive "$1" | tar -x -C "$checkout"
ln -s "$PWD/.tools" "$checkout/.tools"
# Two packages have other paths there.
for file in removal/population_test.go removal/simulation_test.go; do
	sed -e 's,/test/site",/internal/site",' -e 's,/internal/storage/store",/internal/store",' "$file" >"$checkout/$file"
done
cd "$checkout"
go test ./removal -run '^TestAPopulationKeepsItsRights$' -steps 2000 >log 2>&1 || true
grep -A1 -e '--- FAIL: .*/episode' log | sed -n 's/.*simulation_test.go:[0-9]*: \([^:{]*\).*/\1/p' | sort | uniq -c
grep -q -e '--- FAIL: .*/episode' log || { cat log; exit 1; }
