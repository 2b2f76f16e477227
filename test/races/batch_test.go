package races

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/removal"
)

const writeLock = "FROM state FOR UPDATE"

// The points at which a batch is under way and holds no lock.
var (
	lookedUp           = point{"FROM index_runs", writeLock}
	identitiesReserved = point{"INSERT INTO identity_pages"}
	identitiesWritten  = point{"INSERT INTO identity_pages", writeLock}
	beforeActivity     = point{"INSERT INTO activity"}
	afterActivity      = point{"INSERT INTO activity", "BEGIN"}
	packsReserved      = point{"INSERT INTO packs"}
	packsWritten       = point{"INSERT INTO packs", writeLock}
)

// atEachPoint runs a race for each point, and then checks the whole installation. The batch must have a
// crowd of newcomers, and a later day of someone known. The letter keeps the races' people apart.
func (s *shop) atEachPoint(race func(at point, letter string)) {
	s.t.Helper()
	points := []point{
		lookedUp, identitiesReserved, identitiesWritten, beforeActivity, afterActivity, packsReserved, packsWritten,
	}
	for i, at := range points {
		race(at, string(rune('a'+i)))
		if s.t.Failed() {
			s.t.Fatalf("the batch was held at %q", at)
		}
	}
	s.Run("verify")
}

func TestABatchCarriesNothingOfThoseErasedMeanwhile(t *testing.T) {
	s := onPostgres(t, "")
	s.atEachPoint(func(at point, x string) {
		s.rival.ingest(record(x+"old", x+"ada", 9, "name=ADA"))
		records := record(x+"known", x+"ada", 1, "name=ADA KING") + crowd(x, x)
		batch := s.worker.hold(t, at, s.worker.ingesting(records))
		must(t, s.rival.erasing(x+"ada", x+"50")())
		batch.finish()

		names := s.cells("name", x+"old", x+"known", x+"49", x+"50", x+"51")
		equal(t, "the names", s.rival.reveal(names...), "removed removed EVE removed EVE")
		equal(t, "the cells of the erased", []string{names[1], names[3]}, []string{"removed", "removed"})
	})
}

func TestABatchCarriesNothingOfAnErasureThatIsOnlyInTheLedger(t *testing.T) {
	s := onPostgres(t, "")
	for i, at := range []point{identitiesWritten, packsWritten} {
		x := string(rune('a' + i))
		batch := s.worker.hold(t, at, s.worker.ingesting(crowd(x, x)))
		s.rival.crashErasing(x + "50")
		batch.finish()
		equal(t, "the cell of the erased", s.cells("name", x+"50")[0], "removed")
	}
}

const purposes = `
purposes:
  service: {basis: contract, value_types: [name, email]}
  offers: {basis: consent, value_types: [ip]}
`

func TestABatchStoresNothingUnderAConsentThatIsWithdrawnMeanwhile(t *testing.T) {
	s := onPostgres(t, purposes)
	s.atEachPoint(func(at point, x string) {
		s.Run("consent", "give", "customer_id="+x+"ada", "offers")
		s.rival.ingest(record(x+"old", x+"ada", 9, "name=ADA", "ip=10.0.0.1"))
		records := record(x+"new", x+"ada", 1, "name=ADA KING", "ip=10.0.0.2") + crowd(x, x)
		batch := s.worker.hold(t, at, s.worker.ingesting(records))
		s.Run("consent", "withdraw", "customer_id="+x+"ada", "offers")
		batch.finish()

		ips := s.cells("ip", x+"old", x+"new")
		equal(t, "the stored address", s.rival.reveal(ips[0]), "removed")
		equal(t, "the batch's address", ips[1], "withheld")
		equal(t, "the batch's name", s.rival.reveal(s.cells("name", x+"new")...), "ADA KING")
	})
}

const oneYear = "areas: {customer: {retention: 1y}}\n"

func TestRetentionNeverTakesABatchsValues(t *testing.T) {
	s := onPostgres(t, oneYear)
	s.atEachPoint(func(at point, x string) {
		s.rival.ingest(record(x+"old", x+"ada", 400, "name=ADA"))
		batch := s.worker.hold(t, at, s.worker.ingesting(record(x+"new", x+"ada", 1, "name=ADA")+crowd(x, x)))
		must(t, s.rival.retain())
		batch.finish()
		must(t, s.rival.retain())

		want := "removed ADA"
		if slices.Equal(at, afterActivity) || at[0] == packsReserved[0] {
			want = "ADA ADA" // retention has seen her activity
		}
		equal(t, "her names", s.rival.reveal(s.cells("name", x+"old", x+"new")...), want)
	})
}

// Or the store would keep someone whom a restored copy of it removes.
func TestActivityChangesNoRetentionEntryThatIsWritten(t *testing.T) {
	s := onPostgres(t, oneYear)
	s.rival.ingest(record("old", "ada", 400, "name=ADA"))
	batch := s.worker.hold(t, beforeActivity, s.worker.ingesting(record("new", "ada", 1, "name=ADA")))
	retention := s.rival.hold(t, point{"INSERT INTO ledger_changes"}, s.rival.retain)
	batch.resume()
	s.awaitBlocked(batch.task)
	retention.finish()
	batch.wait()

	equal(t, "the entry's targets", len(s.rival.lastEntry().Targets), 1)
	equal(t, "her names", s.rival.reveal(s.cells("name", "old", "new")...), "removed ADA")
}

func TestAnErasureDoesNotWaitForActivityThatIsBeingRaised(t *testing.T) {
	s := onPostgres(t, "")
	s.rival.ingest(record("first", "ada", 9, "name=ADA"))
	s.rival.ingest(record("second", "ada", 5, "name=ADA"))
	raised := point{"INSERT INTO activity", "COMMIT"}
	batch := s.worker.hold(t, raised, s.worker.ingesting(record("third", "ada", 1, "name=ADA")))
	must(t, s.rival.erasing("ada")())
	batch.finish()
	equal(t, "her names", s.rival.reveal(s.cells("name", "first", "third")...), "removed removed")
	s.Run("verify")
}

func TestTwoWorkersGiveTheSamePeopleOneIdentity(t *testing.T) {
	s := onPostgres(t, "")
	var people int64
	s.atEachPoint(func(at point, x string) {
		s.rival.ingest(record(x+"old", x+"ada", 9))
		records := record(x+"new", x+"ada", 1) + crowd(x+"-worker", x) + record(x+"own", x+"bob", 1, "name=BOB")
		batch := s.worker.hold(t, at, s.worker.ingesting(records))
		s.rival.ingest(crowd(x+"-rival", x))
		batch.finish()

		people += crowdSize + 2
		s.rival.read(func(tx *store.Tx) { equal(t, "identities", tx.CountIdentities(), people) })
		names := s.cells("name", x+"-worker50", x+"-rival50", x+"own")
		equal(t, "the workers' tokens", names[0], names[1])
		equal(t, "the names", s.rival.reveal(names...), "EVE EVE BOB")
		_, err := removal.Erase(t.Context(), s.rival.Store, erasureOf("email", x+"50@example.org"))
		must(t, err)
		people--
		equal(t, "the names after an erasure by the link", s.rival.reveal(names...), "removed removed BOB")
	})
}

func TestAKindThatJoinsTheSearchIndexMeanwhileHasTheBatchsValues(t *testing.T) {
	s := onPostgres(t, "")
	const card = "4711081542"
	batch := s.worker.hold(t, packsWritten, s.worker.ingesting(record("1", "ada", 1, "card="+card)))
	s.configure(strings.Replace(orders, "{personal: other}", "{personal: other, links: card}", 1))
	upgraded := s.newProcess()
	batch.finish()
	upgraded.read(func(tx *store.Tx) {
		found := tx.Search([]string{"customer"}, upgraded.SearchKeys([]byte(card)))
		equal(t, "the values that a search finds", len(found), 1)
	})
}

func TestAValueIsListedAsUnusedThoughLaterRowsWereListedBefore(t *testing.T) {
	s := onPostgres(t, "areas: {customer: {value_retention: {ip: {unused: 30d}}}}")
	batch := s.worker.hold(t, packsWritten, s.worker.ingesting(record("slow", "ada", 90, "ip=10.0.0.1")))
	s.rival.ingest(record("fast", "bob", 1, "ip=10.0.0.2"))
	must(t, s.rival.retain())
	batch.finish()
	must(t, s.rival.retain())
	equal(t, "the addresses", s.rival.reveal(s.cells("ip", "slow", "fast")...), "removed 10.0.0.2")
}

func TestABackupBetweenAReservationAndItsUseLosesNobody(t *testing.T) {
	s := onPostgres(t, "")
	records := crowd("", "c")
	batch := s.worker.hold(t, identitiesWritten, s.worker.ingesting(records))
	restore := s.backUp()
	batch.finish()
	restore()
	s.Run("ingest", "--again", "orders", s.Write("records.jsonl", records))
	equal(t, "the names", s.newProcess().reveal(s.cells("name", "0", "50", "99")...), "EVE EVE EVE")
	s.Run("verify")
}

func TestABatchIsRefusedByAReplicaThatLacksItsIdentities(t *testing.T) {
	s := onPostgres(t, "")
	created := point{"INSERT INTO index_runs", "BEGIN"}
	batch := s.worker.hold(t, created, s.worker.ingesting(crowd("", "c")))
	s.exec("TRUNCATE identity_pages, identity_counts, index_runs, index_pages")
	batch.resume()
	err := <-batch.ended
	if err == nil || !strings.Contains(err.Error(), "went back in time") {
		t.Errorf("the batch ended with %v", err)
	}
	equal(t, "rows in the lake", len(s.Rows("orders")), 0)
}

// Each has a transaction open while it waits for the lock, whose holder needs a connection too.
func TestManyBatchesOfOneProcessLeaveItAConnection(t *testing.T) {
	s := onPostgres(t, "")
	const batches = 12
	released := make(chan struct{})
	s.worker.watch(func(statement string) {
		if strings.Contains(statement, "INSERT INTO identity_pages") {
			<-released
		}
	})
	var tasks []*task
	for i := range batches {
		var newcomers store.Newcomers
		for j := range crowdSize {
			blind := s.worker.Keys.Area("customer").Blind("customer_id", fmt.Appendf(nil, "%d-%d", i, j))
			newcomers.Identities = append(newcomers.Identities, store.Identity{Blind: blind, Space: customerSpace})
		}
		tasks = append(tasks, start(t, func() error {
			return s.worker.AddIdentities(t.Context(), newcomers, func(*store.Tx) error { return nil })
		}))
	}
	for last := int64(0); last < batches*crowdSize; {
		s.worker.read(func(tx *store.Tx) { last = tx.LastNumber() })
	}
	close(released)
	for _, k := range tasks {
		k.wait()
	}
	s.rival.read(func(tx *store.Tx) { equal(t, "identities", tx.CountIdentities(), batches*crowdSize) })
}

func TestAnErasureUnindexesAValueThatTwoWorkersStoredUnderTwoFields(t *testing.T) {
	t.Parallel()
	const card = "4711081542"
	s := newShop(t, newDatabase(t), orders+"      spare: {personal: other, links: card}\n")
	s.worker.ingest(record("1", "ada", 1, "name=ADA"))

	// The batch that is held has the earlier row, so readers see the value under its field, which is not indexed.
	batch := s.worker.hold(t, packsWritten, s.worker.ingesting(record("3", "ada", 1, "card="+card)))
	s.rival.ingest(record("4", "ada", 1, "spare="+card))
	batch.finish()
	found := func() (n int) {
		s.rival.read(func(tx *store.Tx) { n = len(tx.Search([]string{"customer"}, s.rival.SearchKeys([]byte(card)))) })
		return n
	}
	equal(t, "the values that a search finds", found(), 1)
	must(t, s.rival.erasing("ada")())
	equal(t, "the values that a search finds after the erasure", found(), 0)
}
