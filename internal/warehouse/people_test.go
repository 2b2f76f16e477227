package warehouse_test

import "testing"

const readers = `
datasets:
  customers:
    subjects: {customer: {field: id, id_type: customer_id}}
    fields: {id: string, email: {personal: email, links: email}}
  newsletter:
    subjects: {reader: {field: email, id_type: email}}
    fields: {email: string}
`

func theTableOfPeopleFollowsWithoutAnyMapping(_ *testing.T, f *fixture) {
	const sizes = "SELECT arraySort(groupArray(n)) FROM (SELECT count() AS n FROM DB._people GROUP BY person)"
	f.configure(f.server.URL(), readers)
	f.Ingest("newsletter", `{"email":"ada@example.org"}`, `{"email":"bob@example.org"}`)
	f.Ingest("customers", `{"id":"c1"}`, `{"id":"c2","email":"bob@example.org"}`)
	f.Run("clickhouse", "sync")
	f.want("default", sizes, "[1,1,3]")

	f.Ingest("customers", `{"id":"c1","email":"ada@example.org"}`)
	f.Run("clickhouse", "sync")
	f.want("default", sizes, "[3,3]")
	f.Run("links", "remove", "customer_id=c2", "email=bob@example.org", "--yes")
	f.want("default", sizes, "[1,2,3]")
	f.Run("erase", "customer_id=c1", "--yes")
	f.want("default", sizes, "[1,2]")
	f.Run("restrict", "customer_id=c2")
	f.want("default", "SELECT count() FROM DB._people WHERE key IN (SELECT id FROM DB.customers)", "0")
}
