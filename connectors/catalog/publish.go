package catalog

import (
	"context"
	"errors"
	"maps"
	"net/http"

	"github.com/tokenlake/tokenlake/internal/fault"
)

// The properties by which a table in the catalog is known as a copy of ours.
const (
	installationProperty = "tokenlake.installation"
	tableProperty        = "tokenlake.table"
)

// object is a part of a request.
type object = map[string]any

// The configuration allows no character in these names that would need an escape.
func (c *Client) namespacePath() string        { return "/namespaces/" + c.settings.Namespace }
func (c *Client) tablePath(name string) string { return c.namespacePath() + "/tables/" + name }

// callForTable is call for a request that is answered with a table.
func (c *Client) callForTable(ctx context.Context, method, path string, question any) (*Metadata, error) {
	var answer struct{ Metadata *Metadata }
	err := c.call(ctx, method, path, question, &answer)
	if err == nil && (answer.Metadata == nil || answer.Metadata.CurrentSchema() == nil) {
		return nil, errors.New("the catalog's answer has no table; check iceberg.catalog.uri")
	}
	return answer.Metadata, err
}

// load returns nil if there is no such table, and refuses one that is someone else's.
func (c *Client) load(ctx context.Context, name string) (*Metadata, error) {
	theirs, err := c.callForTable(ctx, http.MethodGet, c.tablePath(name), nil)
	if errors.Is(err, errNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if theirs.Properties[installationProperty] != c.installation {
		return nil, fault.Refuse("the catalog's %s.%s was not made by this installation; "+
			"drop it, or set another iceberg.catalog.namespace", c.settings.Namespace, name)
	}
	return theirs, nil
}

// Drop takes a table out of the catalog, if it is there. It deletes none of the lake's files.
func (c *Client) Drop(ctx context.Context, name string) error {
	theirs, err := c.load(ctx, name)
	if err != nil || theirs == nil {
		return err
	}
	return c.drop(ctx, name)
}

func (c *Client) drop(ctx context.Context, name string) error {
	return c.call(ctx, http.MethodDelete, c.tablePath(name)+"?purgeRequested=false", nil, nil)
}

// Publish gives the catalog's table the current snapshot of ours, and takes from it those
// that ours has dropped. Both tables then name the same manifests. If mayWrite fails, nothing changes.
func (c *Client) Publish(ctx context.Context, name string, ours *Metadata, mayWrite func() error) error {
	theirs, err := c.load(ctx, name)
	if err != nil {
		return err
	}
	// From here on, the commit's requirements keep an older writer from undoing a newer one.
	err = mayWrite()
	if err != nil {
		return err
	}
	if theirs != nil && !canFollow(theirs, ours) {
		err = c.drop(ctx, name)
		if err != nil {
			return err
		}
		theirs = nil
	}
	if theirs == nil {
		theirs, err = c.create(ctx, name, ours)
		if err != nil {
			return err
		}
	}
	return c.commit(ctx, name, theirs, ours)
}

// canFollow is false of the copy of an earlier table, and of one that someone else has changed.
func canFollow(theirs, ours *Metadata) bool {
	if theirs.Properties[tableProperty] != ours.Properties[tableProperty] || len(theirs.Specs) > len(ours.Specs) {
		return false
	}
	for i, schema := range theirs.Schemas {
		if i >= len(ours.Schemas) || !ours.Schemas[i].Equals(schema) {
			return false
		}
	}
	return theirs.CurrentSnapshotID == ours.CurrentSnapshotID || theirs.LastSequenceNumber < ours.LastSequenceNumber
}

func (c *Client) create(ctx context.Context, name string, ours *Metadata) (*Metadata, error) {
	err := c.call(ctx, http.MethodGet, c.namespacePath(), nil, nil)
	if errors.Is(err, errNotFound) {
		namespace := object{"namespace": []string{c.settings.Namespace}, "properties": object{}}
		err = c.call(ctx, http.MethodPost, "/namespaces", namespace, nil)
	}
	if err != nil && !errors.Is(err, errConflict) {
		return nil, err
	}
	properties := maps.Clone(ours.Properties)
	properties["format-version"] = "2"
	table := object{"name": name, "schema": firstSchema(), "properties": properties}
	return c.callForTable(ctx, http.MethodPost, c.namespacePath()+"/tables", table)
}

func (c *Client) commit(ctx context.Context, name string, theirs, ours *Metadata) error {
	updates := append(layoutUpdates(theirs, ours), snapshotUpdates(theirs, ours)...)
	if len(updates) == 0 {
		return nil
	}
	var current *int64
	if theirs.CurrentSnapshot() != nil {
		current = &theirs.CurrentSnapshotID
	}
	result, err := c.callForTable(ctx, http.MethodPost, c.tablePath(name), object{
		"identifier": object{"namespace": []string{c.settings.Namespace}, "name": name},
		"requirements": []object{
			{"type": "assert-table-uuid", "uuid": theirs.UUID},
			{"type": "assert-ref-snapshot-id", "ref": mainBranch, "snapshot-id": current},
		},
		"updates": updates,
	})
	if err != nil {
		return err
	}
	if len(snapshotUpdates(result, ours)) > 0 || !result.CurrentSchema().Equals(ours.CurrentSchema()) {
		return errors.New("the catalog has accepted a commit, but its table does not show it")
	}
	return nil
}

// layoutUpdates adds schemas and specs in their order, so that they get the ids by which manifests name them.
func layoutUpdates(theirs, ours *Metadata) (updates []object) {
	for _, schema := range ours.Schemas[min(len(theirs.Schemas), len(ours.Schemas)):] {
		updates = append(updates, object{"action": "add-schema", "schema": schema, "last-column-id": ours.LastColumnID})
	}
	if theirs.CurrentSchemaID != ours.CurrentSchemaID {
		updates = append(updates, object{"action": "set-current-schema", "schema-id": ours.CurrentSchemaID})
	}
	for _, spec := range ours.Specs[min(len(theirs.Specs), len(ours.Specs)):] {
		updates = append(updates, object{"action": "add-spec", "spec": spec})
	}
	if theirs.DefaultSpecID != ours.DefaultSpecID {
		updates = append(updates, object{"action": "set-default-spec", "spec-id": ours.DefaultSpecID})
	}
	changed := maps.Clone(ours.Properties)
	maps.DeleteFunc(changed, func(key, value string) bool { return theirs.Properties[key] == value })
	if len(changed) > 0 {
		updates = append(updates, object{"action": "set-properties", "updates": changed})
	}
	return updates
}

func snapshotUpdates(theirs, ours *Metadata) (updates []object) {
	if theirs.CurrentSnapshotID != ours.CurrentSnapshotID {
		snapshot := *ours.CurrentSnapshot()
		next := theirs.NextSnapshot(snapshot.ID, snapshot.SequenceNumber) // it may have missed some
		snapshot.Parent = next.Parent
		snapshot.Time = next.Time
		updates = append(updates,
			object{"action": "add-snapshot", "snapshot": snapshot},
			object{"action": "set-snapshot-ref", "ref-name": mainBranch, "type": "branch", "snapshot-id": snapshot.ID})
	}
	for _, snapshot := range theirs.Snapshots {
		if ours.Snapshot(snapshot.ID) == nil { // some catalogs take only one in an update
			updates = append(updates, object{"action": "remove-snapshots", "snapshot-ids": []int64{snapshot.ID}})
		}
	}
	return updates
}
