package mydata

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/tokenlake/tokenlake/connectors/parquet"
	"github.com/tokenlake/tokenlake/internal/crypto/signed"
	"github.com/tokenlake/tokenlake/internal/privacy/export"
	"github.com/tokenlake/tokenlake/internal/storage/store"
)

// DataPath is where sinks fetch from this installation. Consent records name it.
const DataPath = "/v1/mydata/data"

// Refusal is a service's request that is turned down. The service is told no
// more than text; the log also gets the reason, and the person if it is known.
// One that this package returns is in the log already.
type Refusal struct {
	text string
	of   *grant

	End *StatusRecord // the service's last status, if the person is erased
}

func (r *Refusal) Error() string { return r.text }

// logRefusal puts err into the audit log if it is a Refusal, and returns it.
func logRefusal(ctx context.Context, s *store.Store, action string, err error) error {
	r, refused := errors.AsType[*Refusal](err)
	if !refused {
		return err
	}
	e := store.Event{Action: action, Refused: r.text}
	if g := r.of; g != nil {
		e.Purpose = g.Purpose
		e.Ref = g.ID
		e.Reason = g.Reason
		e.People = g.person.Numbers()
	}
	if err := s.Audit(context.WithoutCancel(ctx), e); err != nil {
		return err
	}
	return r
}

func (g *grant) refuse(text string) error { return &Refusal{text: text, of: g} }

func (g *grant) active() error {
	if g.Status != Active {
		return g.refuse("the authorization is " + g.Status)
	}
	return nil
}

// proof is the operator's word that a sink was authorized a moment ago.
type proof struct {
	Issuer      string `json:"iss"`
	Sink        string `json:"sub"`
	Source      string `json:"aud"`
	ResourceSet string `json:"rs_id"`
	IssuedAt    int64  `json:"iat"`
	NotBefore   int64  `json:"nbf"`
	Expires     int64  `json:"exp"`
	ID          string `json:"jti"`
}

// AuthToken is a signed proof.
type AuthToken struct {
	Token   string    `json:"auth_token"`
	Expires time.Time `json:"expires"`
}

// Prove gives a sink a short-lived proof of the authorization behind one of its consent records.
func Prove(ctx context.Context, s *store.Store, r *Request, id string) (out AuthToken, err error) {
	err = s.Write(ctx, func(tx *store.Tx) error {
		row, role, err := byRecord(tx, r.from, id)
		switch {
		case err != nil:
			return err
		case role != Sink:
			return &Refusal{text: "only a sink gets proofs"}
		case row.Content.End != nil:
			return refuseErased(s, row, Sink)
		}
		g, err := refresh(tx, row)
		if err != nil {
			return err
		}
		if err := g.active(); err != nil {
			return err
		}
		now := time.Now().UTC().Truncate(time.Second)
		out.Expires = now.Add(s.Config.MyData.ProofFor)
		if !g.Until.IsZero() && g.Until.Before(out.Expires) {
			out.Expires = g.Until
		}
		out.Token, err = s.Signer.Sign(
			Proof,
			proof{s.ID, g.Sink, g.Source, g.ID, now.Unix(), now.Unix(), out.Expires.Unix(), store.NewID()},
		)
		return err
	})
	return out, logRefusal(ctx, s, "proof", err)
}

// admit judges a sink's request to a source for a resource set, or one dataset
// of it, and returns the datasets that it may have.
func admit(tx *store.Tx, r *Request, source, resourceSet, dataset string) (*grant, []string, error) {
	var p proof
	if err := signed.Open(Proof, r.Token, &p, tx.Store.Signer.Public); err != nil {
		return nil, nil, &Refusal{text: "the proof is not this operator's"}
	}
	row := authorizations.Get(tx, p.ResourceSet)
	switch {
	case row == nil || row.Content.End != nil && (row.Service != r.from.Name || row.Source != source):
		return nil, nil, &Refusal{text: "the authorization no longer exists"}
	case row.Content.End != nil && source == Self:
		return nil, nil, refuseErased(tx.Store, row, Sink)
	case row.Content.End != nil: // it is the source that asks
		return nil, nil, refuseErased(tx.Store, row, Source)
	}
	g, err := refresh(tx, row)
	switch {
	case err != nil:
		return nil, nil, err
	case g.Sink != r.from.Name:
		return nil, nil, g.refuse("the proof is another sink's")
	case g.Source != source || g.ID != resourceSet || dataset != "" && !slices.Contains(g.Datasets, dataset):
		return nil, nil, g.refuse("the proof is for another resource")
	case g.Status == Active && time.Now().Unix() >= p.Expires:
		return nil, nil, g.refuse("the proof has expired; get a new one")
	}
	datasets := g.Datasets
	if dataset != "" {
		datasets = []string{dataset}
	}
	return g, datasets, cmp.Or(g.active(), g.refuseRepeat(datasets))
}

// Data is what a sink gets.
type Data struct {
	Surrogate string                      `json:"surrogate_id"`
	Purpose   string                      `json:"purpose" doc:"Empty for a person's portable data."`
	Datasets  map[string][]parquet.Record `json:"datasets" doc:"The person's rows, with the real values that the purpose covers."`
}

// Fetch gives a sink a resource set, or one dataset of it. It judges the request
// before it reads the lake, and again in the transaction that logs the disclosure.
func Fetch(ctx context.Context, s *store.Store, r *Request, resourceSet, dataset string) (*Data, error) {
	var g *grant
	var datasets []string
	judge := func(tx *store.Tx) (err error) {
		g, datasets, err = admit(tx, r, Self, resourceSet, dataset)
		return err
	}
	if err := s.Write(ctx, judge); err != nil {
		return nil, logRefusal(ctx, s, "fetch", err)
	}
	out := &Data{g.ForSink.Surrogate, g.Purpose, map[string][]parquet.Record{}}
	e, err := export.Gather(ctx, s, export.Request{
		Name:     g.name,
		Right:    export.Portability,
		Purpose:  g.Purpose,
		Datasets: datasets,
		Fields:   g.Fields,
		Ref:      g.ID,
		Action:   "fetch",
		Whole:    true,
		Confirm:  judge,
		Use:      func(tx *store.Tx) error { return g.use(tx, datasets) },
	})
	if errors.Is(err, export.ErrUnknown) { // perhaps erased meanwhile
		err = cmp.Or[error](s.Write(ctx, judge), &Refusal{text: "there is no data of the person"})
	}
	if err != nil {
		return nil, logRefusal(ctx, s, "fetch", err)
	}
	for _, name := range datasets {
		out.Datasets[name] = append([]parquet.Record{}, e.Datasets[name]...)
	}
	afterUse(ctx, s, g)
	return out, nil
}

// Clearance is the answer to a source that asks about a sink's request.
type Clearance struct {
	Sink      string   `json:"sink"`
	Record    string   `json:"cr_id"`
	Surrogate string   `json:"surrogate_id" doc:"The person, as the source knows them."`
	Purpose   string   `json:"purpose"`
	Datasets  []string `json:"datasets"`

	Fields map[string][]string `json:"fields,omitempty" doc:"By dataset, the fields that the person was shown. Hand over no others."`
}

// Clear does for another source what Fetch does for this one, short of the
// data. The token of the source's request is the request that the sink sent it.
func Clear(ctx context.Context, s *store.Store, r *Request) (out Clearance, err error) {
	var g *grant
	sinks, err := OpenRequest(ctx, s, r.Token)
	if err != nil {
		return out, err
	}
	var resource string
	var addressed bool
	if sinks != nil && r.from.IsSource() && sinks.Method == "GET" {
		resource, addressed = strings.CutPrefix(sinks.Host+sinks.Path, withoutScheme(r.from.URL)+"/")
	}
	if !addressed {
		return out, logRefusal(ctx, s, "fetch", &Refusal{text: "at is not a sink's signed request to this source"})
	}
	ctx = sinks.Acting(ctx)
	resourceSet, dataset, _ := strings.Cut(resource, "/")
	err = s.Write(ctx, func(tx *store.Tx) (err error) {
		g, out.Datasets, err = admit(tx, sinks, r.from.Name, resourceSet, dataset)
		if err != nil {
			return err
		}
		out.Sink = g.Sink
		out.Record = g.ForSource.ID
		out.Surrogate = g.ForSource.Surrogate
		out.Purpose = g.Purpose
		out.Fields = g.Fields
		// Only the source knows how many values it hands over, so datasets are counted.
		tx.Audit(
			store.Event{
				Action:  "fetch from " + g.Source,
				Purpose: g.Purpose,
				Ref:     g.ID,
				Values:  len(out.Datasets),
				People:  g.person.Numbers(),
			},
		)
		return g.use(tx, out.Datasets)
	})
	if err == nil {
		afterUse(ctx, s, g)
	}
	return out, logRefusal(ctx, s, "fetch", err)
}
