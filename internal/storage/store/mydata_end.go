package store

import (
	"slices"

	"github.com/tokenlake/tokenlake/internal/crypto/keys"
)

// AuthorizationRecords is the kind of ServiceRecord that lets a sink fetch a person's data.
const AuthorizationRecords = "authorization"

// VisitRecords is the kind of ServiceRecord that has a roaming partner's word on a person. Nothing of it stays.
const VisitRecords = "visit"

// FetchedDatasets has, by the id of an authorization that serves each dataset once, those that it has served.
const FetchedDatasets Register[Fetched] = "fetched datasets"

// Fetched is what an authorization has served.
type Fetched struct {
	Datasets []string `json:"datasets"`
	// Consented is the time of the one-time consent that they count against, or 0 if the limit is the authorization's.
	Consented int64 `json:"consented,omitempty"`
}

// PortabilityBasis is the basis of an authorization by which a person moves their data to another controller.
const PortabilityBasis = "portability"

// RecordEnd is all that stays of a connection or an authorization once its person is removed. It is
// enough to sign a last status. It has no blind index, handle or surrogate id.
type RecordEnd struct {
	Time int64 `json:"time"`
	// Last has the ids of the latest status records: of a connection, or of an authorization's sink and source.
	Last       string `json:"last,omitempty"`
	LastSource string `json:"last_source,omitempty"`
	// Ported says that the person gave the service a copy to keep as its own.
	Ported bool `json:"ported,omitempty"`
}

// statusChain is as much of a service's records as their end needs.
type statusChain struct {
	Statuses []struct {
		ID string `json:"record_id"`
	} `json:"statuses"`
}

func (c statusChain) last() string {
	if len(c.Statuses) == 0 {
		return ""
	}
	return c.Statuses[len(c.Statuses)-1].ID
}

// endServiceRecords reduces the connections and authorizations under these identifiers to their RecordEnd.
func (tx *Tx) endServiceRecords(blinds []keys.Blind, at int64) {
	type authorization struct {
		Basis       string      `json:"basis"`
		Connections []string    `json:"connections"`
		Sink        statusChain `json:"sink_records"`
		Source      statusChain `json:"source_records"`
	}
	var ported []string
	for _, row := range ServiceRecords[authorization](AuthorizationRecords).Under(tx, blinds...) {
		a := row.Content
		end := RecordEnd{Time: at, Last: a.Sink.last(), LastSource: a.Source.last()}
		end.Ported = a.Basis == PortabilityBasis
		if end.Ported {
			ported = append(ported, a.Connections...)
		}
		tx.endServiceRecord(AuthorizationRecords, row.ID, "Withdrawn", end)
		FetchedDatasets.Delete(tx, row.ID)
	}
	for _, row := range ServiceRecords[statusChain](ConnectionRecords).Under(tx, blinds...) {
		end := RecordEnd{Time: at, Last: row.Content.last(), Ported: slices.Contains(ported, row.ID)}
		tx.endServiceRecord(ConnectionRecords, row.ID, "Removed", end)
	}
	for _, row := range ServiceRecords[struct{}](VisitRecords).Under(tx, blinds...) {
		tx.exec("DELETE FROM dealings WHERE kind = ? AND id = ?", VisitRecords, row.ID)
	}
}

func (tx *Tx) endServiceRecord(kind, id, state string, end RecordEnd) {
	var nobody keys.Blind
	const statement = "UPDATE dealings SET blind = ?, state = ?, content = ? WHERE kind = ? AND id = ?"
	tx.exec(statement, nobody[:], state, tx.json(map[string]RecordEnd{"end": end}), kind, id)
}
