// Package warehouse keeps ClickHouse in step with the lake and the mapping.
//
// Every change is prepared in a staging table and put in place by one atomic
// statement. Whoever begins a change makes its staging table, drops the other
// ones of that table, and only then looks at anything. A process that has been
// overtaken thus fails instead of committing what it saw earlier.
package warehouse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/connectors/clickhouse"
	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// The store notes each database under one of these prefixes.
const lakeCopy, mappingCopy = "clickhouse lake ", "clickhouse mapping "

// Synced counts what one Sync did.
type Synced struct {
	Files    int      `json:"files"`
	Rows     int64    `json:"rows"`
	Mappings []string `json:"mappings"` // the databases whose table was brought up to date
}

// Warehouse is a connection, and what it has found in step so far.
type Warehouse struct {
	store  *store.Store
	server *clickhouse.Server

	isSupported bool // the server's version

	inStep    map[string]string // by dataset and date, the files
	began     time.Time         // when the last publication of the mappings began
	published time.Time         // when it ended
	state     store.State       // the store before it
}

// Open connects to the configured server.
func Open(s *store.Store) (*Warehouse, error) {
	if s.Config.ClickHouse == nil {
		return nil, fault.Usage("no server is configured; add `clickhouse: {url: \"http://USER:PASSWORD@HOST:8123\"}`")
	}
	server, err := clickhouse.Open(s.Config.ClickHouse.URL)
	return &Warehouse{store: s, server: server, inStep: map[string]string{}}, err
}

// LakeURL returns the address at which a server, configured or not, reads a lake on S3.
func LakeURL(c *schemas.Config) string {
	withServer := *c
	withServer.ClickHouse = cmp.Or(c.ClickHouse, new(schemas.ClickHouse))
	return lakeURL(&withServer)
}

// Close releases the connection.
func (w *Warehouse) Close() error { return w.server.Close() }

// checkVersion asks the server until it has once had a supported version.
func (w *Warehouse) checkVersion(ctx context.Context) error {
	if w.isSupported {
		return nil
	}
	err := w.server.CheckVersion(ctx)
	w.isSupported = err == nil
	return err
}

// Sync brings the lake's tables and the mappings up to date. Called again, it
// leaves the mappings alone for mapping_every, unless the ledger has grown or a
// consent has run out.
func (w *Warehouse) Sync(ctx context.Context) (Synced, error) {
	done := Synced{Mappings: []string{}}
	if err := w.checkVersion(ctx); err != nil {
		return done, err
	}
	now := time.Now()
	var state store.State
	var ranOut, changed, hasUnpublished bool
	err := w.store.Read(ctx, func(tx *store.Tx) (err error) {
		state = tx.State
		hasUnpublished = tx.HasUnpublished()
		ranOut = tx.ConsentRanOut(w.began, now)
		changed = w.published.IsZero()
		if !changed {
			changed, err = tx.DisclosureChangedSince(w.state.LedgerSeq)
		}
		return err
	})
	if err != nil {
		return done, err
	}
	var failure error // of a mapping, which does not hold up the lake
	due := (hasUnpublished || state.CommitSeq != w.state.CommitSeq || hasConsents(w.store.Config)) &&
		time.Since(w.published) >= w.store.Config.ClickHouse.MappingEvery
	if changed || due || ranOut {
		failure = w.publish(ctx, &done)
		if failure == nil {
			w.began = now
			w.published = time.Now()
			w.state = state
		}
	} else {
		w.state.LedgerSeq = state.LedgerSeq
	}
	return done, errors.Join(failure, w.syncLake(ctx, &done))
}

// FollowRemoval takes removed values, purged rows or both out of ClickHouse,
// if any were ever published there.
func FollowRemoval(ctx context.Context, s *store.Store, values, rows bool) error {
	var copies []string
	var isPublished bool
	err := s.Read(ctx, func(tx *store.Tx) error {
		copies = tx.Copies()
		isPublished = tx.IsPublished()
		return nil
	})
	if err != nil {
		return err
	}
	has := func(kind string) bool {
		return slices.ContainsFunc(copies, func(name string) bool { return strings.HasPrefix(name, kind) })
	}
	// An earlier release may have loaded the lake alone. A restored store may
	// not know of the mappings that the configuration has.
	hasPeople := has(lakeCopy) && (isPublished || hasConsents(s.Config) || s.Config.ClickHouse != nil)
	values = values &&
		(has(mappingCopy) || hasPeople || s.Config.ClickHouse != nil && len(s.Config.ClickHouse.Mappings) > 0)
	rows = rows && has(lakeCopy)
	if !values && !rows {
		return nil
	}
	if s.Config.ClickHouse == nil {
		return fault.Refuse(
			"ClickHouse has copies of the data, but the configuration no longer names it; put `clickhouse` back, " +
				"or see `tokenlake clickhouse drop --help`",
		)
	}
	w, err := Open(s)
	if err != nil {
		return err
	}
	defer w.Close()
	err = w.checkVersion(ctx)
	if err == nil && values {
		err = w.publish(ctx, new(Synced))
	}
	if err == nil && rows {
		err = w.syncLake(ctx, new(Synced))
	}
	return err
}

// FollowLinks brings ClickHouse's table of people up to date after links were cut or added.
func FollowLinks(ctx context.Context, s *store.Store) error {
	if err := FollowRemoval(ctx, s, true, false); err != nil {
		return fmt.Errorf("the links are changed, but ClickHouse lacks that until `tokenlake clickhouse sync`: %w", err)
	}
	return nil
}

// Drop drops all that was published, and returns the databases. With forget it
// only stops following them.
func Drop(ctx context.Context, s *store.Store, forget bool) (databases []string, err error) {
	var w *Warehouse
	if !forget {
		w, err = Open(s)
		if err != nil {
			return nil, err
		}
		defer w.Close()
	}
	var copies []string
	if err := s.Write(ctx, func(tx *store.Tx) error {
		copies = tx.Copies()
		tx.EndPublication()
		tx.Audit(store.Event{Action: map[bool]string{false: "clickhouse drop", true: "clickhouse forget"}[forget]})
		return nil
	}); err != nil {
		return nil, err
	}
	databases = []string{}
	for _, name := range copies {
		if !forget {
			err = w.dropCopy(ctx, name)
		} else {
			err = s.Write(ctx, func(tx *store.Tx) error {
				tx.ForgetCopy(name)
				return nil
			})
		}
		if err != nil {
			return nil, err
		}
		databases = append(databases, databaseOf(name))
	}
	return databases, nil
}

func databaseOf(copyName string) string { return copyName[strings.LastIndexByte(copyName, ' ')+1:] }

// dropCopy drops tokenlake's tables, and leaves any that others have made.
func (w *Warehouse) dropCopy(ctx context.Context, name string) error {
	if err := w.dropTables(ctx, databaseOf(name), "comment = "+clickhouse.Text(w.mark())); err != nil {
		return err
	}
	return w.store.Write(ctx, func(tx *store.Tx) error {
		tx.ForgetCopy(name)
		return nil
	})
}

// mark is the comment of this installation's tables.
func (w *Warehouse) mark() string { return "tokenlake " + w.store.ID }

func (w *Warehouse) tables(ctx context.Context, database, where string) ([][]string, error) {
	return w.server.Query(
		ctx,
		fmt.Sprintf(
			"SELECT name, engine, comment FROM system.tables WHERE database = %s AND %s",
			clickhouse.Text(database),
			where,
		),
	)
}

// dropTables returns once their data is off the disk.
func (w *Warehouse) dropTables(ctx context.Context, database, where string) error {
	tables, err := w.tables(ctx, database, where)
	for i := 0; err == nil && i < len(tables); i++ {
		err = w.server.Exec(ctx, "DROP TABLE IF EXISTS "+clickhouse.Name(database, tables[i][0])+" SYNC")
	}
	return err
}

// prepare makes a database, and returns the engine of a table in it, or "".
// It refuses a table that is not this installation's.
func (w *Warehouse) prepare(ctx context.Context, database, table string) (engine string, err error) {
	if err := w.server.Exec(ctx, "CREATE DATABASE IF NOT EXISTS "+clickhouse.Name(database)); err != nil {
		return "", err
	}
	found, err := w.tables(ctx, database, "name = "+clickhouse.Text(table))
	if err != nil || len(found) == 0 {
		return "", err
	}
	if found[0][2] != w.mark() {
		return "", fault.Refuse(
			"ClickHouse has a table %s.%s that this installation did not make; drop it, or set clickhouse.database",
			database,
			table,
		)
	}
	return found[0][1], nil
}

// staged runs do with a new table of this definition, which no earlier change
// of the given table survives.
func (w *Warehouse) staged(
	ctx context.Context,
	database, table, definition string,
	do func(staging string) error,
) error {
	prefix := "_staging " + table + " "
	name := prefix + store.NewID()
	staging := clickhouse.Name(database, name)
	create := fmt.Sprintf("CREATE TABLE %s %s COMMENT %s", staging, definition, clickhouse.Text(w.mark()))
	err := w.server.Exec(ctx, create)
	if err == nil {
		err = w.dropTables(
			ctx,
			database,
			fmt.Sprintf("startsWith(name, %s) AND name != %s", clickhouse.Text(prefix), clickhouse.Text(name)),
		)
	}
	if err == nil {
		err = do(staging)
	}
	cleanup := context.WithoutCancel(ctx)
	if err != nil {
		if left, failure := w.tables(cleanup, database, "name = "+clickhouse.Text(name)); failure == nil &&
			len(left) == 0 {
			return errOvertaken
		}
	}
	return errors.Join(err, w.server.Exec(cleanup, "DROP TABLE IF EXISTS "+staging+" SYNC"))
}

// moveOut returns the statement that takes a partition out of a table. DROP PARTITION would go
// through even if this process was overtaken, and versions differ on replacing one with nothing.
func moveOut(table, partition, staging string) string {
	return fmt.Sprintf("ALTER TABLE %s MOVE PARTITION %s TO TABLE %s", table, partition, staging)
}

// deleteOldParts returns a statement that makes the server delete at once the replaced and
// empty parts of a table that no query reads. It drops a partition that never exists.
func deleteOldParts(table string) string {
	return fmt.Sprintf("ALTER TABLE %s DROP PARTITION '%d'", table, noPartition)
}

// noPartition is neither a date nor a cohort.
const noPartition uint32 = math.MaxUint32

var errOvertaken = errors.New("another process keeps changing the same table in ClickHouse")

// again repeats a change that another process, or a rewrite of the lake, has overtaken.
func again(ctx context.Context, change func() error) error {
	for pause := 100 * time.Millisecond; ; pause *= 2 {
		err := change()
		if pause > 30*time.Second || !errors.Is(err, errOvertaken) && !errors.Is(err, store.ErrFenced) {
			return err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
