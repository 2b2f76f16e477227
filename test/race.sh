#!/bin/sh
# Runs the race detector on the code that has goroutines. The detector is too
# slow for all tests, so each package names a few that use it concurrently.
# Arguments go to "go test".
set -eu
cd "$(dirname "$0")/.."

suite='
connectors/internal/rewind TestTheStartIsReadTwice TestASilentPipeIsGivenUpWithTheContext
internal/ingest/inbox      TestRetriesAndRacingServersWriteEachRecordOnce
internal/parallel          TestEveryIndexIsVisitedOnce TestNothingStartsAfterAnError TestAheadHasDoneWhatIsWaitedFor
internal/privacy/consent   TestAWorkerTakesConsentsBeforeRecords TestAWithdrawalStopsABatchInFlightElsewhere
internal/privacy/risk      TestABusyPersonIsStillAlone
internal/server            TestARequestFromReceiptToDownloadAndErasure TestHoldsAndErasureOverHTTP
internal/storage/store     TestContractOnSQLite
internal/tables            TestRacingFollowersAddEachFileOnce
mapping                    TestRedactionReplacesKnownAndDetectedValues
removal                    TestABatchInFlightElsewhereCarriesNothingOfTheErased
test/analysts              TestCompactionBesideAWorkerAndAPurge
test/e2e                   TestAWorkerThatUploadsAfterAnotherCommittedIsFenced TestAnErasureDuringAnUploadRedoesTheBatch
test/e2e                   TestNewPartitionsAreRead TestBatchesEndByTimerOrBySize TestKeysRotateWhileAWorkerRuns
test/e2e                   TestAQuietPipeIsFlushedByTheTimer TestTwoProcessesMapEachPairOnce
test/notifications         TestAFailureHoldsUpOnlyItsOwnPerson TestASlowRecipientHoldsUpNoOtherAndNoErasure
'

if ! go build -race runtime/race; then
	if [ "${CI:-}" = true ] || [ -z "${TOKENLAKE_LEFT_OUT:-}" ]; then
		echo "the race detector needs cgo and a C compiler" >&2
		exit 1
	fi
	echo "race detector: needs a C compiler" >>"$TOKENLAKE_LEFT_OUT"
	exit 0
fi

packages=
pattern=
while read -r package tests; do
	for name in $tests; do
		# "go test -run" passes when a name matches nothing.
		if ! grep -q "^func $name" "$package"/*_test.go; then
			echo "test/race.sh: $package has no $name" >&2
			exit 1
		fi
		packages="$packages ./$package"
		pattern="$pattern|$name"
	done
done <<EOF
$suite
EOF

# Tests kill the workers that they start, so a worker must stop at its first race and not report it on exit.
export GORACE="halt_on_error=1 atexit_sleep_ms=0"
# shellcheck disable=SC2086 # the packages are separate words
exec go test -race -vet=off -count=1 -timeout 20m -run "^(${pattern#|})\$" "$@" $packages
