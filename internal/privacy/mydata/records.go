package mydata

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// The JWS types of the operator's signed records.
const (
	LinkRecord          = "mydata-slr"
	LinkStatusRecord    = "mydata-ssr"
	ConsentRecord       = "mydata-cr"
	ConsentStatusRecord = "mydata-csr"
	Proof               = "mydata-proof"
)

// version is that of the MyData specifications whose field names the records have.
const version = "2.0"

type object = map[string]any

// StatusRecord is a link in the chain of a connection's or a consent record's statuses.
type StatusRecord struct {
	ID     string `json:"record_id"`
	Status string `json:"status"`
	Record string `json:"record" doc:"All of it, signed."`

	DeleteCopy bool `json:"delete_copy,omitempty" doc:"The person is erased, and the sink must delete what it has fetched."`
}

// Records are what one service is given of a connection or an authorization.
type Records struct {
	ID        string         `json:"id" doc:"The slr_id or the cr_id."`
	Surrogate string         `json:"surrogate_id" doc:"The person, to this service alone."`
	Record    string         `json:"record" doc:"The signed service link record or consent record."`
	Statuses  []StatusRecord `json:"statuses" doc:"Oldest first."`

	Erased bool `json:"erased,omitempty" doc:"The person is erased. Only the id and the last status are left."`
}

// Latest returns the newest status record.
func (r *Records) Latest() StatusRecord {
	if len(r.Statuses) == 0 {
		return StatusRecord{}
	}
	return r.Statuses[len(r.Statuses)-1]
}

// extend adds a status record of a kind, unless the latest says the same.
func (r *Records) extend(s *store.Store, kind, status string) (added bool, err error) {
	previous := r.Latest()
	next := StatusRecord{ID: store.NewID(), Status: status}
	if previous.Status == status {
		return false, nil
	}
	next.Record, err = s.Signer.Sign(kind, r.statusPayload(kind, next, previous.ID, time.Now()))
	r.Statuses = append(r.Statuses, next)
	return true, err
}

func (r *Records) statusPayload(kind string, next StatusRecord, previous string, at time.Time) object {
	payload := object{
		"version":        version,
		"record_id":      next.ID,
		"surrogate_id":   r.Surrogate,
		"iat":            at.Unix(),
		"prev_record_id": nil,
	}
	if previous != "" {
		payload["prev_record_id"] = previous
	}
	if kind == LinkStatusRecord {
		payload["slr_id"] = r.ID
		payload["sl_status"] = next.Status
	} else {
		payload["cr_id"] = r.ID
		payload["consent_status"] = next.Status
	}
	return payload
}

// Since returns the status records after one, and false if there is no such record. After an erasure
// only the last is left, and it follows any other.
func (r *Records) Since(id string) ([]StatusRecord, bool) {
	at := slices.IndexFunc(r.Statuses, func(s StatusRecord) bool { return s.ID == id })
	return r.Statuses[at+1:], at >= 0 || r.Erased
}

// party is a service with the person's connection to it.
type party struct {
	*Service
	link *Connection
}

// sign makes an authorization's consent records. A source of nil is this
// installation, which needs none, and has its Data API at dataURL.
func (a *Authorization) sign(s *store.Store, sink party, source *party, dataURL string) (err error) {
	datasets := make([]object, len(a.Datasets))
	for i, name := range a.Datasets {
		datasets[i] = object{
			"dataset_id":       name,
			"distribution_id":  name,
			"distribution_url": strings.TrimSuffix(dataURL, "/") + "/" + a.ID + "/" + name,
		}
		if fields := a.Fields[name]; fields != nil {
			datasets[i]["fields"] = fields
		}
	}
	record := func(p party, role string, specific object) (*Records, error) {
		r := &Records{ID: a.ID + "." + strings.ToLower(role), Surrogate: p.link.Surrogate}
		common := object{
			"version": version, "cr_id": r.ID, "surrogate_id": r.Surrogate, "slr_id": p.link.ID,
			"service_description_version": strconv.Itoa(p.Version),
			"operator":                    s.ID, "subject_id": p.Name, "role": role, "iat": a.Created.Unix(),
			"nbf":            a.Created.Unix(),
			"rs_description": object{"resource_set": object{"rs_id": a.ID, "dataset": datasets}},
		}
		common["legal_basis"] = a.Basis
		if !a.Until.IsZero() {
			common["exp"] = a.Until.Unix()
		}
		var err error
		r.Record, err = s.Signer.Sign(ConsentRecord, object{"common_part": common, "role_specific_part": specific})
		return r, err
	}
	forSink := object{"usage_rules": []object{{"purposeId": a.Purpose, "datasets": a.Datasets}}}
	if source != nil {
		a.ForSource, err = record(*source, "Source", object{"pop_key": sink.Key, "token_issuer_key": s.Signer.Public})
		if err != nil {
			return err
		}
		forSink["source_cr_id"] = a.ForSource.ID
	}
	a.ForSink, err = record(sink, "Sink", forSink)
	return err
}
