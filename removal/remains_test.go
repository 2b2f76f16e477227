package removal_test

import (
	"bytes"
	"database/sql"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
	"github.com/tokenlake/tokenlake/internal/crypto/token"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// readAll returns the content of all files under a folder. A process that has
// the SQLite store open loses its locks by this, so nothing may write afterwards
// from another.
func readAll(t *testing.T, dir string) (all []byte) {
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			var data []byte
			data, err = os.ReadFile(path)
			all = append(all, data...)
		}
		if os.IsNotExist(err) {
			return nil
		}
		return err
	}))
	return all
}

func TestWithMasterKeyFilesAndValuesTokensCannotBeRecomputed(t *testing.T) {
	s := onSQLite(t, "")
	s.add("orders", "id=1, name=Ada Lovelace", "id=2, name=Bob")
	ada, _ := token.Parse(s.cell(1, "name"))
	opened := s.Open(store.Options{})
	area := opened.Keys.Area("customer")
	must(t, opened.Close())
	number, _, _ := area.Place(ada)

	// Every run of bytes in the files is tried as her wrapped secret.
	recomputes := func() bool {
		files, size := readAll(t, s.Path("state")), len(area.Secrets.Wrap(keys.NewSecret(), number))
		for at := range len(files) - size {
			if secret, err := area.Secrets.Unwrap(files[at:at+size], number); err == nil {
				var got token.Token
				area.Token(&got, number, secret.Tagger().Tag("", "name", []byte("ADA LOVELACE")))
				return got == ada
			}
		}
		return false
	}
	equal(t, "recomputed before the erasure", recomputes(), true)
	s.erase("customer_id=1")
	equal(t, "recomputed after it", recomputes(), false)

	// Nor does the program bring it back once the records of the erasure are gone.
	s.Run("readmit", "customer_id=1", "--since", "2000-01-01")
	s.add("orders", "id=1, name=Ada Lovelace")
	s.sees("name", "gone BOB ADA LOVELACE")
	s.exec("DELETE FROM removals")
	s.Fails(1, "damaged", "reveal", ada.String())
}

// storeManyPeople stores 4,000 people in several batches, some with values that overflow
// a page, and returns every tenth of them as a list.
func (s *shop) storeManyPeople() (list string) {
	random := rand.New(rand.NewPCG(4, 1))
	for batch := range 3 {
		var records []string
		for _, id := range random.Perm(4000)[:4000>>batch] {
			length := random.IntN(40)
			if id%110 == 0 {
				length = 9000
			}
			records = append(
				records,
				fmt.Sprintf("id=C%d, email=p%[1]d@example.org, name=N%d%s", id, batch, strings.Repeat("x", length)),
			)
		}
		s.add("orders", records...)
	}
	s.rejectOrders(`{"n":"x","id":"C10"}`, `{"n":"x","id":"C11"}`)
	for id := 0; id < 4000; id += 10 {
		list += fmt.Sprintf("customer_id=C%d\n", id)
	}
	return s.Write("list.txt", list)
}

const pieceSize = 12

// blobsByID takes a query of ids and blobs.
func blobsByID(t *testing.T, db *sql.DB, query string) map[int64][]byte {
	rows, err := db.Query(query)
	must(t, err)
	defer rows.Close()
	all := map[int64][]byte{}
	for rows.Next() {
		var id int64
		var blob []byte
		must(t, rows.Scan(&id, &blob))
		all[id] = blob
	}
	must(t, rows.Err())
	return all
}

// storedSecrets returns the wrapped secrets of records and identities that are not zeros.
func storedSecrets(t *testing.T, db *sql.DB) map[string]bool {
	const slotSize, wrappedSize = 82, 60
	all := map[string]bool{}
	for _, wrapped := range blobsByID(t, db, "SELECT number, wrapped FROM secrets") {
		all[string(wrapped)] = true
	}
	for _, page := range blobsByID(t, db, "SELECT id, slots FROM identity_pages") {
		for slot := range slices.Chunk(page, slotSize) {
			all[string(slot[slotSize-wrappedSize:])] = true
		}
	}
	delete(all, string(make([]byte, wrappedSize)))
	return all
}

// destroyedBy returns the secrets and the stretches of sealed values that a change takes out of the database.
func destroyedBy(t *testing.T, db *sql.DB, change func()) (secrets, values map[string]bool) {
	const packs = "SELECT id, sealed FROM packs"
	secrets, before := storedSecrets(t, db), blobsByID(t, db, packs)
	change()
	for secret := range storedSecrets(t, db) {
		delete(secrets, secret)
	}
	values = map[string]bool{}
	for id, after := range blobsByID(t, db, packs) {
		old := before[id]
		differsSoon := func(at int) bool { return !bytes.HasPrefix(after[at:], old[at:min(at+4, len(old))]) }
		for from := 0; from < len(old); from++ {
			to := from
			for old[from] != after[from] && to < len(old) && differsSoon(to) {
				to++
			}
			if to > from {
				values[string(old[from:to])] = true
				from = to
			}
		}
	}
	return secrets, values
}

// traces counts the blobs of which the files still have any piece.
func traces(files []byte, blobs map[string]bool) int {
	pieces, found := map[string]string{}, map[string]bool{}
	for blob := range blobs {
		for at := 0; at+pieceSize <= len(blob); at += pieceSize {
			pieces[blob[at:at+pieceSize]] = blob
		}
	}
	for at := range len(files) - pieceSize {
		if blob, ok := pieces[string(files[at:at+pieceSize])]; ok {
			found[blob] = true
		}
	}
	return len(found)
}

// whole counts the blobs that the files still have in one piece.
func whole(files []byte, blobs map[string]bool) (n int) {
	for blob := range blobs {
		if bytes.Contains(files, []byte(blob)) {
			n++
		}
	}
	return n
}

func TestNothingOfTheErasedStaysInSQLitesFiles(t *testing.T) {
	s := onSQLite(t, "")
	s.Open(store.Options{}) // throughout, so that no command's exit clears the log
	db, list := s.sql(), s.storeManyPeople()
	secrets, values := destroyedBy(t, db, func() { s.erase("--from", list) })
	equal(t, "secrets destroyed", len(secrets), 402)
	equal(t, "everyone's values were destroyed", len(values) > 400, true)
	equal(t, "the log's files", len(s.glob("state/store.db-wal")), 1)
	files := readAll(t, s.Dir)
	equal(t, "traces of secrets", traces(files, secrets), 0)
	equal(t, "traces of values", traces(files, values), 0)
	equal(t, "traces of the others", traces(files, storedSecrets(t, db)), 3602)
}

func TestNothingOfExpiredValuesOrReleasedCopiesStaysInSQLitesFiles(t *testing.T) {
	s := onSQLite(t, "")
	s.legalView("value_retention: {ip: 30d}, ", "")
	s.Open(store.Options{})
	s.add("orders", "id=1, name=Ada, ip=10.0.0.1, at="+daysAgo(40), "id=2, name=Bob")
	hold := s.hold("customer_id=2")
	s.erase("customer_id=2")
	for _, command := range [][]string{{"hold", "release", hold, "--yes"}, {"retention", "run"}} {
		secrets, values := destroyedBy(t, s.sql(), func() { s.Run(command...) })
		files := readAll(t, s.Dir)
		equal(t, command[0]+" destroyed", len(secrets)+len(values), 1)
		equal(t, command[0]+" left", traces(files, secrets)+traces(files, values), 0)
	}
}

// docs/what-stays.md quotes what this logs.
func TestNothingOfTheErasedStaysInPostgreSQLsTablesAfterVacuum(t *testing.T) {
	t.Parallel()
	s := newShop(t, postgres(t).Database(t), "")
	db, list := s.sql(), s.storeManyPeople()
	var dir string
	must(
		t,
		db.QueryRow("SELECT current_setting('data_directory') || '/base/' || oid FROM pg_database WHERE datname = "+
			"current_database()").
			Scan(&dir),
	)
	s.exec("ANALYZE") // as autovacuum does; it copies samples into the catalog
	equal(
		t,
		"sampled columns",
		s.count(
			"pg_stats WHERE schemaname = 'public' AND (tablename, attname) IN (('secrets', 'wrapped'), ('packs', "+
				"'sealed'), ('root_keys', 'wrapped'), ('identity_pages', 'slots'))",
		),
		0,
	)
	s.exec("CHECKPOINT")
	secrets, values := destroyedBy(t, db, func() { s.erase("--from", list) })
	s.exec("CHECKPOINT")
	files := readAll(t, dir)
	t.Logf("after erase, of %d secrets: %d whole, %d with any piece", len(secrets), whole(files, secrets),
		traces(files, secrets))
	t.Logf("of %d rows of values: %d whole, %d with any piece", len(values), whole(files, values), traces(files, values))
	// Another test's transaction can keep a page's old version from being pruned in time.
	if left := whole(files, secrets); left > len(secrets)/10 {
		t.Errorf("%d of %d secrets are whole before the vacuum", left, len(secrets))
	}

	s.Run("store", "vacuum")
	files = readAll(t, dir)
	equal(t, "traces of secrets", traces(files, secrets), 0)
	equal(t, "traces of values", traces(files, values), 0)
	s.exec("CHECKPOINT")
	equal(t, "traces of the others", traces(readAll(t, dir), storedSecrets(t, db)), 3602)
}
