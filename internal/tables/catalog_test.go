package tables_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/apache/iceberg-go"

	"github.com/tokenlake/tokenlake/connectors/catalog"
)

// fakeCatalog has room for one table, and is its own OAuth provider. The integration tests use a real one.
type fakeCatalog struct {
	settings string

	mutex  sync.Mutex
	isDown bool
	table  *catalog.Metadata
}

func newFakeCatalog(t *testing.T) *fakeCatalog {
	c := new(fakeCatalog)
	const tables = "/v1/w1/namespaces/tokenlake/tables"
	routes := http.NewServeMux()
	routes.HandleFunc("GET /v1/config", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"overrides": {"prefix": "%s1"}}`, r.URL.Query().Get("warehouse"))
	})
	routes.HandleFunc("POST /v1/w1/namespaces", func(http.ResponseWriter, *http.Request) {})
	routes.HandleFunc("POST "+tables, c.create)
	routes.HandleFunc("GET "+tables+"/d", c.answer)
	routes.HandleFunc("POST "+tables+"/d", c.commit)
	routes.HandleFunc("DELETE "+tables+"/d", func(http.ResponseWriter, *http.Request) { c.table = nil })
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		_, secret, _ := r.BasicAuth()
		switch {
		case r.URL.Path == "/token" && secret == "right-secret":
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprint(w, `{"access_token": "granted"}`)
		case r.Header.Get("Authorization") != "Bearer granted":
			http.Error(w, "", http.StatusUnauthorized)
		case c.isDown:
			http.Error(w, "", http.StatusServiceUnavailable)
		default:
			routes.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(server.Close)
	c.settings = fmt.Sprintf("iceberg: {catalog: {uri: '%s', warehouse: w, "+
		"oauth: {token_url: '%[1]s/token', client_id: lake, client_secret: right-secret}}}\n", server.URL)
	return c
}

func (c *fakeCatalog) with(do func()) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	do()
}

func (c *fakeCatalog) answer(w http.ResponseWriter, r *http.Request) {
	if c.table == nil {
		http.NotFound(w, r)
		return
	}
	_ = json.NewEncoder(w).Encode(map[string]any{"metadata": c.table}) // the client reports a failure
}

func (c *fakeCatalog) create(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Schema     *iceberg.Schema
		Properties map[string]string
	}
	if json.NewDecoder(r.Body).Decode(&request) == nil {
		c.table = &catalog.Metadata{Schemas: []*iceberg.Schema{request.Schema}, Properties: request.Properties}
	}
	c.answer(w, r)
}

func (c *fakeCatalog) commit(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Updates []struct {
			Schema   *iceberg.Schema
			Snapshot *catalog.Snapshot
			Removed  []int64 `json:"snapshot-ids"`
		}
	}
	_ = json.NewDecoder(r.Body).Decode(&request) // the client reports a table that has not changed
	for _, u := range request.Updates {
		if u.Schema != nil {
			c.table.SetSchema(u.Schema)
		}
		if u.Snapshot != nil {
			c.table.AddSnapshot(*u.Snapshot)
		}
		isRemoved := func(s catalog.Snapshot) bool { return slices.Contains(u.Removed, s.ID) }
		c.table.Snapshots = slices.DeleteFunc(c.table.Snapshots, isRemoved)
	}
	c.answer(w, r)
}

// publishes checks what a reader through the catalog sees.
func (in *installation) publishes(c *fakeCatalog, want string) {
	in.T.Helper()
	table := in.Table("d")
	c.with(func() { table.Metadata = *c.table })
	in.has(table, want)
}

func TestACatalogThatIsDownDelaysItsTableAndAPurgesReceipt(t *testing.T) {
	c := newFakeCatalog(t)
	in := inBucket(t, c.settings)
	in.add(2)
	in.publishes(c, "2")

	c.with(func() { c.isDown = true })
	in.add(4)
	in.shows("2 4")
	if status := in.Try("", "status"); !strings.Contains(status.Stdout+status.Stderr, "table of d has been behind") {
		t.Errorf("status says %v", status)
	}
	in.Fails(1, "metadata.json", "lake", "tables")
	in.Fails(1, "is not complete", "erase", "customer_id=c2", "--purge", "--yes")
	in.Fails(3, "is not complete", "verify")
	in.publishes(c, "2")

	c.with(func() { c.isDown = false })
	in.Run("erasures", "finish")
	in.publishes(c, "4")
	in.lacks("remark-2-end")
	c.with(func() {
		if len(c.table.Snapshots) != 1 {
			t.Errorf("the catalog has %d snapshots", len(c.table.Snapshots))
		}
	})
	in.Run("verify")
	in.Run("status")
}

func TestACatalogsTableIsMadeAgainButNeverTakenOver(t *testing.T) {
	c := newFakeCatalog(t)
	in := onDisk(t, c.settings)
	in.add(1)
	c.with(func() { c.table.AddSnapshot(c.table.NextSnapshot(1, 1000)) }) // as another engine's write would
	in.Run("lake", "tables")
	in.publishes(c, "1")

	onDisk(t, c.settings).Fails(1, "was not made by this installation", "lake", "tables")
	in.publishes(c, "1")

	in.set(strings.Replace(c.settings, "right-secret", "wrong-secret", 1))
	in.Fails(1, "iceberg.catalog.oauth", "lake", "tables")
	if strings.Contains(in.Log.String(), "-secret") {
		t.Errorf("the log has a secret: %s", in.Log.String())
	}
}
