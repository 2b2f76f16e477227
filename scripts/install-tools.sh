#!/bin/sh
# Installs what the tests need besides Go: into .tools/, except for
# PostgreSQL and Chromium.
# A tool that cannot be installed is a warning, because the tests that need it
# skip themselves. With CI=true it is an error.
set -u
cd "$(dirname "$0")/.." || exit 1
. scripts/installing.sh

linter=github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
clickhouse=26.7.3-stable.1
axe=4.14.1

install_linter() {
	echo "Installing golangci-lint" >&2
	GOBIN=$tools/bin go install "$linter"
}

# The whole folder is the class path, so no jar of an earlier pin may stay in it.
install_kafka() {
	need java && need mvn || return
	echo "Installing Apache Kafka" >&2
	rm -rf "$tools/kafka.new" &&
		mvn -q -B -f scripts/kafka-pom.xml "$copy_jars" -DoutputDirectory="$tools/kafka.new" &&
		rm -rf "$tools/kafka" &&
		mv "$tools/kafka.new" "$tools/kafka"
}

pip_install() {
	need python3 || return
	echo "Installing the Python packages of $2" >&2
	[ -x "$tools/$1/bin/pip" ] || python3 -m venv "$tools/$1" || return
	"$tools/$1/bin/pip" install --quiet --disable-pip-version-check --no-compile -r "$2"
}

install_venv() { pip_install venv scripts/requirements.txt; }

# pycanon pins its dependencies exactly, so it gets an environment of its own.
install_analysis() { pip_install analysis scripts/requirements-analysis.txt; }

# The ClickHouse engine comes as a library, in a platform package of chdb 3.4.0.
install_clickhouse() {
	need npm || return
	echo "Installing ClickHouse" >&2
	case $(uname -s)-$(uname -m) in
	Linux-x86_64) platform=linux-x64-gnu ;;
	Linux-aarch64) platform=linux-arm64-gnu ;;
	Darwin-arm64) platform=darwin-arm64 ;;
	*) platform=darwin-x64 ;;
	esac
	mkdir -p "$tools/clickhouse" && (
		cd "$tools/clickhouse" &&
			archive=$(npm pack --silent "@chdb/lib-$platform@$clickhouse") &&
			tar -xzf "$archive" --strip-components 1 package/libchdb.so &&
			rm "$archive"
	)
}

install_axe() {
	need npm || return
	echo "Installing axe-core" >&2
	mkdir -p "$tools/axe" && (
		cd "$tools/axe" &&
			archive=$(npm pack --silent "axe-core@$axe") &&
			tar -xzf "$archive" --strip-components 1 package/axe.min.js &&
			rm "$archive"
	)
}

have_postgres() {
	for initdb in /usr/lib/postgresql/*/bin/initdb; do
		[ -x "$initdb" ] && return
	done
	have initdb
}

install_postgres() {
	apt_ready || return
	echo "Installing PostgreSQL" >&2
	DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends postgresql
}

install_chromium() {
	apt_ready || return
	echo "Installing Chromium" >&2
	DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends chromium fonts-liberation
}

# Up to Debian 12 promtool is part of the prometheus package. Installing that
# would start a server, so the one program is unpacked from it.
install_promtool() {
	apt_ready || return
	echo "Installing promtool" >&2
	package=prometheus
	apt-cache show promtool 2>/dev/null | grep -q '^Package:' && package=promtool
	(
		dir=$(mktemp -d) || exit
		trap 'rm -rf "$dir"' EXIT
		cd "$dir" &&
			chown _apt . &&
			apt-get -qq download "$package" &&
			dpkg-deb --extract ./*.deb root &&
			mv root/usr/bin/promtool "$tools/bin/"
	)
}

# Most installers wait for the network or use one core, so four groups run at once.
failures=$(mktemp) || exit
trap 'rm -f "$failures"' EXIT
missing() { printf ' %s' "$1" >>"$failures"; }

# The linter cannot load code for a newer Go than the one that built it.
pinned "$tools/bin/.golangci-lint.stamp" "$linter $(go env GOVERSION)" install_linter || missing golangci-lint &
{
	pinned "$tools/kafka/.stamp" "$(cat scripts/kafka-pom.xml)" install_kafka || missing Kafka
	pinned "$tools/clickhouse/.stamp" "$clickhouse" install_clickhouse || missing ClickHouse
	pinned "$tools/axe/.stamp" "$axe" install_axe || missing axe-core
} &
{
	pinned "$tools/venv/.stamp" "$(cat scripts/requirements.txt)" install_venv || missing Python-packages
	pinned "$tools/analysis/.stamp" "$(cat scripts/requirements-analysis.txt)" install_analysis || missing Spark-and-pycanon
} &
have chromium || install_chromium || missing Chromium
have_postgres || install_postgres || missing PostgreSQL
[ -x "$tools/bin/promtool" ] || have promtool || install_promtool || missing promtool
wait

if [ -s "$failures" ]; then
	echo "Could not install:$(cat "$failures")" >&2
	[ "${CI:-}" != true ]
fi
