package catalog

import (
	"slices"
	"time"

	"github.com/apache/iceberg-go"
	"github.com/google/uuid"
)

// FormatVersion is that of Iceberg's specification.
const FormatVersion = 2

// Metadata is a table's metadata file, as far as a table with one branch and no delete files needs it.
type Metadata struct {
	FormatVersion      int                     `json:"format-version"`
	UUID               string                  `json:"table-uuid"`
	Location           string                  `json:"location"`
	LastSequenceNumber int64                   `json:"last-sequence-number"`
	LastUpdated        int64                   `json:"last-updated-ms"`
	LastColumnID       int                     `json:"last-column-id"`
	Schemas            []*iceberg.Schema       `json:"schemas"`
	CurrentSchemaID    int                     `json:"current-schema-id"`
	Specs              []iceberg.PartitionSpec `json:"partition-specs"`
	DefaultSpecID      int                     `json:"default-spec-id"`
	LastPartitionID    int                     `json:"last-partition-id"`
	SortOrders         []sortOrder             `json:"sort-orders"`
	DefaultSortOrderID int                     `json:"default-sort-order-id"`
	Properties         map[string]string       `json:"properties"`
	CurrentSnapshotID  int64                   `json:"current-snapshot-id"`
	Snapshots          []Snapshot              `json:"snapshots"` // oldest first
	SnapshotLog        []logEntry              `json:"snapshot-log"`
	Refs               map[string]ref          `json:"refs"`
}

// Snapshot is one state of a table's files.
type Snapshot struct {
	ID             int64             `json:"snapshot-id"`
	Parent         *int64            `json:"parent-snapshot-id,omitempty"`
	SequenceNumber int64             `json:"sequence-number"`
	Time           int64             `json:"timestamp-ms"`
	ManifestList   string            `json:"manifest-list"`
	Summary        map[string]string `json:"summary"`
	SchemaID       int               `json:"schema-id"`
}

type sortOrder struct {
	ID     int   `json:"order-id"`
	Fields []any `json:"fields"`
}

type logEntry struct {
	Snapshot int64 `json:"snapshot-id"`
	Time     int64 `json:"timestamp-ms"`
}

type ref struct {
	Snapshot int64  `json:"snapshot-id"`
	Type     string `json:"type"`
}

const mainBranch = "main"

// firstSchema is the one with which every table begins. A catalog renumbers the fields of a
// new table, but not those of a later schema, and the files have their ids already.
func firstSchema() *iceberg.Schema {
	return iceberg.NewSchema(0, iceberg.NestedField{ID: 1, Name: "_tokenlake", Type: iceberg.BooleanType{}})
}

// NewMetadata returns a table that still needs a schema and a snapshot. Its spec 0
// has no partitions, and the given one must be number 1.
func NewMetadata(installation, location string, spec iceberg.PartitionSpec) *Metadata {
	id := uuid.NewString()
	return &Metadata{
		FormatVersion:   FormatVersion,
		UUID:            id,
		Location:        location,
		Schemas:         []*iceberg.Schema{firstSchema()},
		Specs:           []iceberg.PartitionSpec{*iceberg.UnpartitionedSpec, spec},
		DefaultSpecID:   spec.ID(),
		LastPartitionID: spec.LastAssignedFieldID(),
		SortOrders:      []sortOrder{{Fields: []any{}}},
		Properties: map[string]string{
			"gc.enabled":         "false", // no engine may delete files, which the lake owns
			installationProperty: installation,
			tableProperty:        id,
		},
	}
}

// CurrentSchema returns nil if the metadata lacks it.
func (m *Metadata) CurrentSchema() *iceberg.Schema {
	for _, schema := range m.Schemas {
		if schema != nil && schema.ID == m.CurrentSchemaID {
			return schema
		}
	}
	return nil
}

// SetSchema makes a schema the current one, and reports whether that is a change.
// Schemas are numbered in the order in which they first came, as catalogs number them.
func (m *Metadata) SetSchema(schema *iceberg.Schema) (changed bool) {
	id := slices.IndexFunc(m.Schemas, schema.Equals)
	if id < 0 {
		id = len(m.Schemas)
		m.Schemas = append(m.Schemas, iceberg.NewSchema(id, schema.Fields()...))
		m.LastColumnID = max(m.LastColumnID, schema.HighestFieldID())
	}
	changed = id != m.CurrentSchemaID
	m.CurrentSchemaID = id
	return changed
}

// Snapshot returns the one with an id, or nil.
func (m *Metadata) Snapshot(id int64) *Snapshot {
	i := slices.IndexFunc(m.Snapshots, func(s Snapshot) bool { return s.ID == id })
	if i < 0 {
		return nil
	}
	return &m.Snapshots[i]
}

// CurrentSnapshot returns nil if there is none.
func (m *Metadata) CurrentSnapshot() *Snapshot { return m.Snapshot(m.CurrentSnapshotID) }

// NextSnapshot returns the start of a snapshot that goes on from the current one, now.
func (m *Metadata) NextSnapshot(id, sequenceNumber int64) Snapshot {
	next := Snapshot{ID: id, SequenceNumber: sequenceNumber, SchemaID: m.CurrentSchemaID}
	next.Time = max(time.Now().UnixMilli(), m.LastUpdated+1) // readers refuse a history that goes back
	if m.CurrentSnapshot() != nil {
		next.Parent = new(m.CurrentSnapshotID)
	}
	return next
}

// AddSnapshot makes a new snapshot the current one.
func (m *Metadata) AddSnapshot(s Snapshot) {
	m.Snapshots = append(m.Snapshots, s)
	m.SnapshotLog = append(m.SnapshotLog, logEntry{s.ID, s.Time})
	m.Refs = map[string]ref{mainBranch: {s.ID, "branch"}}
	m.CurrentSnapshotID = s.ID
	m.LastSequenceNumber = s.SequenceNumber
	m.LastUpdated = s.Time
}

// Expire drops the snapshots before a sequence number, and all but the newest few.
// It keeps the current one, and reports whether it dropped any.
func (m *Metadata) Expire(before int64, most int) bool {
	first := max(len(m.Snapshots)-most, 0)
	for first < len(m.Snapshots)-1 && m.Snapshots[first].SequenceNumber < before {
		first++
	}
	m.Snapshots = m.Snapshots[first:]
	m.SnapshotLog = slices.DeleteFunc(m.SnapshotLog, func(e logEntry) bool { return m.Snapshot(e.Snapshot) == nil })
	return first > 0
}
