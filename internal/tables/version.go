package tables

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/apache/iceberg-go"

	"github.com/tokenlake/tokenlake/connectors/catalog"
	"github.com/tokenlake/tokenlake/internal/parallel"
)

const (
	// mostSnapshots bounds the metadata file, which every query reads.
	mostSnapshots = 100
	// commitKey has, in a snapshot's summary, the store's last commit.
	commitKey      = "tokenlake.commit"
	nameMappingKey = "schema.name-mapping.default"
)

// writeVersion carries out a plan on the base's metadata. It returns the base if that needs no change.
func (t *turn) writeVersion(ctx context.Context, base *version, p *plan) (*version, error) {
	metadata := base.metadata
	evolved, err := t.evolve(metadata, p)
	if err != nil {
		return nil, err
	}
	needsSnapshot := evolved || p.changesFiles() || t.before.InDoubt
	if needsSnapshot {
		err = t.addSnapshot(ctx, metadata, p)
		if err != nil {
			return nil, err
		}
	}
	expired := metadata.Expire(t.oldestKept(metadata), mostSnapshots)
	next := base
	if needsSnapshot || expired {
		next = &version{number: t.number, metadata: metadata}
		err = t.writeMetadata(ctx, next)
	}
	if err == nil && !next.isHinted {
		err = t.store.Lake.Put(ctx, t.folder.hint(), []byte(hintOf(next.number)))
	}
	return next, err
}

// oldestKept returns the sequence number of the oldest snapshot whose files this turn will not sweep.
func (t *turn) oldestKept(metadata *catalog.Metadata) int64 {
	switch {
	case t.goal == forgotten:
		return metadata.LastSequenceNumber
	case t.isSweepDue:
		return t.before.Mark.Snapshot
	}
	return 0
}

func (t *turn) writeMetadata(ctx context.Context, v *version) error {
	content, err := json.Marshal(v.metadata)
	if err != nil {
		return err
	}
	err = t.confirm(ctx)
	if err != nil {
		return err
	}
	return t.store.Lake.Put(ctx, t.folder.metadata(v.number), content)
}

// evolve gives the table today's columns, and names for the files without field ids.
func (t *turn) evolve(metadata *catalog.Metadata, p *plan) (changed bool, err error) {
	schema, err := schemaOf(t.definition.Columns)
	if err != nil {
		return false, err
	}
	changed = metadata.SetSchema(schema)
	before := metadata.Properties[nameMappingKey]
	mapping, err := parseNameMapping(before)
	if err != nil {
		return false, damaged("its name mapping", "cannot be read")
	}
	mapping, _ = mapping.with(schema.NameMapping()) // after a change of type, the name stays with the older files
	for _, columns := range p.unmapped {
		ofFile, err := schemaOf(columns)
		if err != nil {
			return false, err
		}
		var disagrees bool
		mapping, disagrees = mapping.with(ofFile.NameMapping())
		if disagrees {
			t.store.Log.Warn("files from before Iceberg was on have a field in another type; "+
				"the table cannot read that column in them", "dataset", t.folder.dataset)
		}
	}
	after, err := json.Marshal(mapping)
	metadata.Properties[nameMappingKey] = string(after)
	return changed || string(after) != before, err
}

// addSnapshot writes the plan's new pages and their list. The turn's number is the sequence number.
func (t *turn) addSnapshot(ctx context.Context, metadata *catalog.Metadata, p *plan) error {
	snapshot := metadata.NextSnapshot(1+rand.Int64N(math.MaxInt64), t.number)
	unwritten := slices.DeleteFunc(slices.Clone(p.pages), func(page *page) bool { return page.manifests != nil })
	err := parallel.Each(len(unwritten), atOnce, func(i int) error {
		return t.writePage(ctx, unwritten[i], metadata, snapshot.ID)
	})
	if err != nil {
		return err
	}
	snapshot.ManifestList = t.folder.url(t.folder.manifestList(t.number))
	err = t.writeManifestList(ctx, snapshot, p.pages)
	if err != nil {
		return err
	}
	snapshot.Summary = summarize(p, metadata.CurrentSnapshot())
	metadata.AddSnapshot(snapshot)
	return nil
}

func (t *turn) writeManifestList(ctx context.Context, s catalog.Snapshot, pages []*page) error {
	var manifests []iceberg.ManifestFile
	for _, p := range pages {
		manifests = append(manifests, p.manifests...)
	}
	var content bytes.Buffer
	err := iceberg.WriteManifestList(catalog.FormatVersion, &content, s.ID, s.Parent, &s.SequenceNumber, 0, manifests)
	if err != nil {
		return err
	}
	return t.store.Lake.Put(ctx, t.folder.name(s.ManifestList), content.Bytes())
}

// summarize gives the totals from which some engines answer count(*).
func summarize(p *plan, parent *catalog.Snapshot) map[string]string {
	total := tally{bytes: p.added.bytes - p.removed.bytes}
	if parent != nil {
		before, _ := strconv.ParseInt(parent.Summary["total-files-size"], 10, 64) // as it is written below
		total.bytes += before
	}
	for _, page := range p.pages {
		files, rows := page.count()
		total.files += int64(files)
		total.rows += rows
	}
	summary := map[string]string{"operation": "append"}
	if p.removed.files > 0 && p.added.files > 0 {
		summary["operation"] = "overwrite"
	} else if p.removed.files > 0 {
		summary["operation"] = "delete"
	}
	for key, value := range map[string]int64{
		commitKey:                p.commit,
		"added-data-files":       p.added.files,
		"added-records":          p.added.rows,
		"deleted-data-files":     p.removed.files,
		"deleted-records":        p.removed.rows,
		"total-data-files":       total.files,
		"total-records":          total.rows,
		"total-files-size":       total.bytes,
		"total-delete-files":     0,
		"total-position-deletes": 0,
		"total-equality-deletes": 0,
	} {
		summary[key] = strconv.FormatInt(value, 10)
	}
	return summary
}
