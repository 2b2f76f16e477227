package reports

import (
	"cmp"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tokenlake/tokenlake/internal/fault"
	"github.com/tokenlake/tokenlake/internal/ingest/inbox"
	"github.com/tokenlake/tokenlake/internal/rows"
	"github.com/tokenlake/tokenlake/internal/storage/ledger"
	"github.com/tokenlake/tokenlake/internal/storage/store"
	"github.com/tokenlake/tokenlake/schemas"
	"github.com/tokenlake/tokenlake/transforms"
)

// Why a report is closed.
const (
	ByCurator    = "curator"
	BySender     = "sender"
	ByDefault    = "default of the service"
	ByCode       = "authorization code"
	PersonalData = "personal data"
	Replaced     = "replaced"
)

// ReporterArguments are GeoReport's arguments about who reports.
var ReporterArguments = []string{"first_name", "last_name", "email", "phone", "account_id", "device_id"}

// AddressArguments give a location in words. A service without a field for them drops them.
var AddressArguments = []string{"address_string", "address_id"}

// draft is a report and its record for the lake, checked and not yet stored.
type draft struct {
	report    *store.Report
	record    *store.InboxRecord
	unknown   []string
	originals Answers // the texts in which the reporter's name is masked, with that name
}

// Submit takes reports in, all or none.
func (v *Service) Submit(
	ctx context.Context,
	s *store.Store,
	once inbox.Idempotency,
	reports ...Answers,
) (inbox.Receipt, error) {
	drafts := make([]*draft, len(reports))
	for i, answers := range reports {
		var err error
		drafts[i], err = v.draft(ctx, s, answers, "")
		if err != nil && len(reports) > 1 {
			return inbox.Receipt{}, fault.Usage("%w", &inbox.Invalid{Record: i + 1, Reason: err.Error()})
		}
		if err != nil {
			return inbox.Receipt{}, err
		}
	}
	return inbox.Once(ctx, s, v.Dataset.Name, once, func(tx *store.Tx) (r inbox.Receipt, _ error) {
		if err := v.save(tx, tx.Actor(), drafts...); err != nil {
			return r, err
		}
		for _, d := range drafts {
			r.Accepted++
			r.IDs = append(r.IDs, d.report.ID)
			r.Unknown = append(r.Unknown, d.unknown...)
			r.NoteClosed(d.report.ID, d.report.Closed)
		}
		r.Unknown = slices.Compact(slices.Sorted(slices.Values(r.Unknown)))
		return r, nil
	})
}

// save stores all the drafts, or none if the inbox has no room for them.
func (v *Service) save(tx *store.Tx, sender string, drafts ...*draft) error {
	records := make([]*store.InboxRecord, len(drafts))
	people := make([][]ledger.Holder, len(drafts))
	for i, d := range drafts {
		records[i] = d.record
		people[i] = tx.PeopleOf(d.record)
	}
	if err := tx.Enqueue(v.Dataset.Name, records); err != nil {
		return err
	}
	for i, d := range drafts {
		r := d.report
		namesErased := len(tx.PeopleOf(d.record)) < len(people[i]) // Enqueue has taken them out
		if len(d.originals) > 0 && !namesErased {
			r.Original = &store.Original{Values: d.originals, People: people[i]}
		}
		r.Seq = d.record.Seq
		r.Updated = d.record.Seq
		r.Sender = sender
		tx.PutReport(r)
		if r.Closed != "" {
			tx.Audit(store.Event{Action: "report close", Ref: r.ID, Reason: r.Closed})
		}
	}
	return nil
}

// An id is random, so not even a restored store gives one out again.
func (v *Service) draft(ctx context.Context, s *store.Store, given Answers, replaces string) (*draft, error) {
	r := &store.Report{
		ID:            store.NewID(),
		Dataset:       v.Dataset.Name,
		ReportContent: store.ReportContent{Values: Answers{}, Replaces: replaces},
	}
	status, given, err := v.cutStatus(ctx, given)
	if err != nil {
		return nil, err
	}
	answers, err := v.complete(given, r.ID, replaces != "")
	if err != nil {
		return nil, err
	}
	originals := Answers{}
	personal := newScreen(s.Config)
	record := map[string]any{}
	for code, texts := range given {
		q := v.Question(code)
		isReporters := slices.Contains(ReporterArguments, code)
		if q == nil && !isReporters && !slices.Contains(AddressArguments, code) {
			record[code] = true // for the decoder to name, or to refuse
		}
		for _, text := range texts[:min(len(texts), maxList)] {
			if isReporters {
				personal.know(code, text)
			} else if q != nil && !q.Public() {
				personal.know(q.Field.Personal, text)
			}
		}
	}
	v.nameSubjects(s, answers, r.ID)
	for _, q := range v.Questions {
		texts := answers[q.Code]
		if len(texts) == 0 {
			continue
		}
		withNames := slices.Clone(texts)
		personal.sparingNames().answers(q, withNames)
		if personal.answers(q, texts) {
			r.Closed = PersonalData
		}
		if !slices.Equal(withNames, texts) {
			originals[q.Code] = withNames
		}
		record[q.Code] = q.json(texts)
		if q.Public() {
			r.Values[q.Code] = texts
		}
	}
	r.Closed = v.closing(status, r.Closed)
	if lat, long := v.Argument("lat"), v.Argument("long"); lat != nil && long != nil {
		r.Place = [2]string{long.Code, lat.Code}
	}
	record[schemas.RequestIDColumn] = r.ID
	record[schemas.ReplacesColumn] = nil
	if replaces != "" {
		record[schemas.ReplacesColumn] = replaces
	}
	data, err := json.Marshal(record)
	if err != nil {
		return nil, err
	}
	prepared, unknown, err := inbox.Prepare(ctx, s, v.Dataset, [][]byte{data})
	if invalid, ok := errors.AsType[*inbox.Invalid](err); ok {
		return nil, fault.Usage("%s", invalid.Reason)
	} else if err != nil {
		return nil, err
	}
	return &draft{r, prepared[0], unknown, originals}, nil
}

// complete reads the answers, and adds the server's own. A correction may lack
// what is required: personal answers are not copied to it.
func (v *Service) complete(given Answers, id string, correction bool) (answers Answers, err error) {
	answers = Answers{}
	now := time.Now().UTC().Format(time.RFC3339)
	located := false
	locatable := false
	for _, q := range v.Questions {
		texts := given[q.Code]
		if q.Automatic() {
			texts = []string{
				map[string]string{"service_request_id": id, "service_code": v.ServiceCode,
					"requested_datetime": now}[q.Argument],
			}
		}
		answers[q.Code], err = v.read(q, texts)
		if err != nil {
			return nil, err
		}
		missing := len(answers[q.Code]) == 0
		if missing && q.Required && (!correction || q.Public()) {
			return nil, fault.Usage("%s is required", q.Code)
		}
		if missing && q.Field.Name == v.Dataset.Time {
			answers[q.Code], err = v.read(q, []string{now})
		}
		if slices.Contains([]string{"lat", "long", "address_string", "address_id"}, q.Argument) {
			located = located || !missing
			locatable = true
		}
	}
	lat := v.Argument("lat")
	long := v.Argument("long")
	if lat != nil && long != nil && len(answers[lat.Code]) != len(answers[long.Code]) {
		return nil, fault.Usage("lat and long must be sent together")
	}
	if locatable && !located && !correction && len(given["address_string"])+len(given["address_id"]) == 0 {
		return nil, fault.Usage("a location is required: lat and long, address_string or address_id")
	}
	return answers, err
}

// nameSubjects gives an id to a subject who has values but no id, as values
// need an owner. It follows from a value that links, so that an erasure by that
// value finds one person. Otherwise it is report-ID.
func (v *Service) nameSubjects(s *store.Store, answers Answers, id string) {
	for _, subject := range v.Dataset.Subjects {
		var name string
		for _, q := range v.Questions {
			if f := q.Field; f.Of == subject.Name && len(answers[q.Code]) > 0 {
				name = cmp.Or(name, v.linkedName(s, f, answers[q.Code][0]))
				if len(answers[subject.Field]) == 0 || answers[subject.Field][0] == "report-"+id {
					answers[subject.Field] = []string{cmp.Or(name, "report-"+id)}
				}
			}
		}
	}
}

// linkedName is "" for a value that does not tell one person from another.
func (v *Service) linkedName(s *store.Store, f *schemas.Field, value string) string {
	standardize := transforms.ForID(f.Links, v.Dataset.PhoneRegion)
	link := standardize(nil, []byte(value))
	if f.Links == "" || rows.NewPlaceholders(s.Config).NeverLinks(link) {
		return ""
	}
	return "reporter-" + hex.EncodeToString(s.Keys.MAC("reporter", fmt.Appendf(nil, "%q%s", f.Links, link))[:12])
}
