#!/bin/sh
# Runs every fuzz target in the module for the given time, such as 20s.
# go test fuzzes one target of one package at a time.
set -eu
cd "$(dirname "$0")/.."
duration=${1:?usage: fuzz.sh DURATION}

# The listing names a package's targets first, then the package on an "ok" line.
listing=$(go test -list '^Fuzz' ./...) || { echo "$listing" >&2; exit 1; }
targets=
echo "$listing" | while read -r word package _; do
	case $word in
	Fuzz*) targets="$targets $word" ;;
	ok)
		for target in $targets; do
			echo "$package: $target"
			go test -run '^$' -fuzz "^$target\$" -fuzztime "$duration" "$package"
		done
		targets=
		;;
	esac
done
