#!/bin/sh
# Installs pyiceberg, and Spark with Iceberg's runtime, into .tools/iceberg.
# The runtime needs an older Spark than the other tests use.
set -u
cd "$(dirname "$0")/../.." || exit 1
. scripts/installing.sh

runtime=org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0
copy=org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy
requirements=scripts/requirements-iceberg.txt
dir=$tools/iceberg

install_iceberg() {
	need python3 && need java && need mvn || return
	echo "Installing pyiceberg and Spark with Iceberg" >&2
	rm -rf "$dir" &&
		python3 -m venv "$dir" &&
		"$dir/bin/pip" install --quiet --disable-pip-version-check --no-compile -r "$requirements" &&
		mvn -q -B "$copy" -Dartifact="$runtime" -DoutputDirectory="$dir/jars"
}

pinned "$dir/.stamp" "$runtime $(cat "$requirements")" install_iceberg
