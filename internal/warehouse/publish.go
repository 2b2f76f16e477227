package warehouse

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
)

// unpublished is what the tables lacked when a publication began.
type unpublished struct {
	*store.Unpublished
	outdated func() (store.Selection, error) // found once, and only if a table needs it
}

// publishedTable is a table with rows of any type.
type publishedTable interface {
	fullName() string
	publish(ctx context.Context, u *unpublished) (version string, err error)
}

// publish brings each configured mapping and the tables of people and consents up to date,
// and drops the mappings that are no longer configured.
func (w *Warehouse) publish(ctx context.Context, done *Synced) error {
	wanted := views(w.store.Config.ClickHouse)
	var tables []publishedTable
	for _, v := range wanted {
		tables = append(tables, w.mappingTable(v))
	}
	tables = append(tables, w.peopleTable())
	if hasConsents(w.store.Config) {
		tables = append(tables, w.consentTable())
	}

	u := new(unpublished)
	u.outdated = sync.OnceValues(func() (store.Selection, error) { return w.store.Outdated(ctx, u.Unpublished) })
	var copies []string
	err := w.store.Write(ctx, func(tx *store.Tx) error {
		tx.NoteCopy(lakeCopy + w.store.Config.ClickHouse.Database)
		for _, v := range wanted {
			tx.NoteCopy(mappingCopy + v.database)
		}
		copies = tx.Copies()
		settings, err := settingsOf(tx)
		u.Unpublished = tx.ReadUnpublished(settings)
		return err
	})
	if err == nil {
		err = w.dropUnwanted(ctx, copies, wanted)
	}
	if err != nil {
		return err
	}

	versions := map[string]string{}
	for _, t := range tables {
		versions[t.fullName()], err = t.publish(ctx, u)
		if err != nil {
			return err
		}
	}
	for _, v := range wanted {
		done.Mappings = append(done.Mappings, v.database)
	}
	return w.store.Write(ctx, func(tx *store.Tx) error {
		tx.NotePublished(u.Unpublished, versions)
		return nil
	})
}

func (w *Warehouse) dropUnwanted(ctx context.Context, copies []string, wanted []view) error {
	for _, name := range copies {
		isWanted := slices.ContainsFunc(wanted, func(v view) bool { return v.database == databaseOf(name) })
		if isWanted || !strings.HasPrefix(name, mappingCopy) {
			continue
		}
		if err := w.dropCopy(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

// settingsOf hashes what decides the rows of people to whom nothing has happened. It leaves
// out paths and addresses, which may differ between the processes of one installation.
func settingsOf(tx *store.Tx) (string, error) {
	c := tx.Store.Config
	var datasets []schemas.Dataset
	for _, d := range c.Datasets {
		dataset := *d
		dataset.Source, dataset.Fields = schemas.Source{}, nil
		for _, f := range d.Fields {
			field := *f
			field.Derive = nil
			if field.Personal != "" || field.Redact {
				dataset.Fields = append(dataset.Fields, &field)
			}
		}
		datasets = append(datasets, dataset)
	}
	open := slices.Compact(slices.Sorted(slices.Values(tx.OpenDatasets())))
	text, err := json.Marshal([]any{
		mappingLayout.cohortSize, consentLayout.cohortSize, peopleLayout.cohortSize,
		c.ClickHouse.Database, c.ClickHouse.Mappings, c.Purposes, c.Links, c.PhoneRegion,
		datasets, tx.SpaceChanges(), open,
	})
	hash := sha256.Sum256(text)
	return hex.EncodeToString(hash[:]), err
}
